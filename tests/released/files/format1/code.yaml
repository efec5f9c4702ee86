format: 1
description: Every key that a written code file has
field: 2^8
polynomial: x^8 + x^4 + x^3 + x + 1
message_symbols: 2
edge_symbols: 2
key_symbols: {'no': 4, Zürich: 2}
edges:
  '01':
  - [1, 0, 1, 0, 1, 0]
  - [0, 1, 0, 1, 0, 1]
  e2:
  - [0, 0, 1, 0, 0, 0]
  - [0, 0, 0, 1, 0, 0]
  e3:
  - [0, 0, 0, 0, 1, 0]
  - [0, 0, 0, 0, 0, 1]
  up_1:
  - [0, 0, 200, 0, 0, 0, 0, 0, 0, 0]
  - [0, 0, 0, 1, 0, 0, 0, 0, 0, 0]
  up_2:
  - [1, 0, 1, 0, 1, 0, 1, 0, 1, 0]
  - [0, 1, 0, 7, 0, 1, 0, 1, 0, 1]
