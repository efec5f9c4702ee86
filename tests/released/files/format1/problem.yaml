format: 1
description: Every key of a problem file
field: 2^8
polynomial: x^8 + x^4 + x^3 + x + 1
sources: ['no', Zürich]
sink: t
edges:
- {id: '01', from: 'no', to: Zürich}
- {from: 'no', to: Zürich, count: 2}
- {id: up, from: Zürich, to: t, count: 2}
target: sum
secret:
- 'no'
- [0, 83]
wiretap:
- ['01', e2]
- [e3]
- [up_1]
