description: "Example 5: a (2,2,2)-tree that only a joint design keeps secret at rate 2"
field: 5
sources: [s1, s2, s3, s4]
sink: t
edges:
- {id: e1, from: s1, to: v1}
- {id: e2, from: s1, to: v1}
- {id: e3, from: s2, to: v1}
- {id: e4, from: s2, to: v1}
- {id: e5, from: s3, to: v2}
- {id: e6, from: s3, to: v2}
- {id: e7, from: s4, to: v2}
- {id: e8, from: s4, to: v2}
- {id: e9, from: v1, to: t}
- {id: e10, from: v1, to: t}
- {id: e11, from: v2, to: t}
- {id: e12, from: v2, to: t}
target:
- [1, 1, 1, 1]
- [2, 2, 3, 3]
secret: sum
wiretap: 2
