description: "The dining cryptographers: the table learns whether one of three paid, but not who"
field: 2
sources: [s1, s2, s3]
sink: t
shared_keys: [[s1, s2], [s2, s3], [s3, s1]]
edges:
- {id: e1, from: s1, to: t}
- {id: e2, from: s2, to: t}
- {id: e3, from: s3, to: t}
target: sum
secret: identity
curious:
- {nodes: [t], any: 1, of: sources}
