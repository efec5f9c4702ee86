description: "Hierarchical aggregation: three relays and a server, each curious with any one user"
field: 65521
sources: [s1, s2, s3, s4, s5, s6]
sink: t
shared_keys: dealer
edges:
- {id: e1, from: s1, to: v1}
- {id: e2, from: s2, to: v1}
- {id: e3, from: s3, to: v2}
- {id: e4, from: s4, to: v2}
- {id: e5, from: s5, to: v3}
- {id: e6, from: s6, to: v3}
- {id: e7, from: v1, to: t}
- {id: e8, from: v2, to: t}
- {id: e9, from: v3, to: t}
target: sum
secret: identity
curious:
- {nodes: [v1], any: 1, of: sources}
- {nodes: [v2], any: 1, of: sources}
- {nodes: [v3], any: 1, of: sources}
- {nodes: [t], any: 1, of: sources}
