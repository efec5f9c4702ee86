# Each source sends its message plus a key to the relay, and the key to the sink.
field: 251
message_symbols: 1
edge_symbols: 1
key_symbols: {s1: 1, s2: 1}
edges:
  e1: [[1, 1]]
  e2: [[0, 1]]
  e3: [[1, 1]]
  e4: [[0, 1]]
  e5: [[1, 1]]
