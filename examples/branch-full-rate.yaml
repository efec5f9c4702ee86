description: "Example 3: one branch, two target rows, at the full rate 3/2"
field: 7
sources: [s1, s2, s3]
sink: t
edges:
- {id: e1, from: s1, to: v}
- {id: e2, from: s1, to: v}
- {id: e3, from: s1, to: v}
- {id: e4, from: s2, to: v}
- {id: e5, from: s2, to: v}
- {id: e6, from: s2, to: v}
- {id: e7, from: s3, to: v}
- {id: e8, from: s3, to: v}
- {id: e9, from: s3, to: v}
- {id: e10, from: v, to: t}
- {id: e11, from: v, to: t}
- {id: e12, from: v, to: t}
target:
- [1, 1, 2]
- [0, 1, 1]
secret:
- [1, 0, 1]
wiretap: 1
