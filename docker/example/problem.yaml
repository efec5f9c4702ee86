description: Two sources send their sum to the sink, and no single edge tells anything of either
field: 251
sources: [s1, s2]
sink: t
edges:
  - {id: e1, from: s1, to: v}
  - {id: e2, from: s1, to: t}
  - {id: e3, from: s2, to: v}
  - {id: e4, from: s2, to: t}
  - {id: e5, from: v, to: t}
target: sum
secret: identity
wiretap: 1
