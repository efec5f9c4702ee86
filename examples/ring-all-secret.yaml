description: "The ring with every message secret; the code 'ring' leaks here"
field: 5
sources: [s1, s2, s3, s4]
sink: t
edges:
- {id: e1, from: s1, to: v1}
- {id: e2, from: s1, to: v2}
- {id: e3, from: s2, to: v2}
- {id: e4, from: s2, to: v3}
- {id: e5, from: s3, to: v3}
- {id: e6, from: s3, to: v4}
- {id: e7, from: s4, to: v1}
- {id: e8, from: s4, to: v4}
- {id: e9, from: v1, to: t}
- {id: e10, from: v2, to: t}
- {id: e11, from: v3, to: t}
- {id: e12, from: v4, to: t}
target: sum
secret: identity
wiretap: 1
