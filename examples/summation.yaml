description: "Secure summation: a server with any two of five users learns only the sum"
field: 65521
sources: [s1, s2, s3, s4, s5]
sink: t
shared_keys: dealer
edges:
- {id: e1, from: s1, to: t}
- {id: e2, from: s2, to: t}
- {id: e3, from: s3, to: t}
- {id: e4, from: s4, to: t}
- {id: e5, from: s5, to: t}
target: sum
secret: identity
curious:
- {nodes: [t], any: 2, of: sources}
