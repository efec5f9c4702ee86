description: "Example 1: the sum of two sources; with two taps no code exists"
field: 5
sources: [s1, s2]
sink: t
edges:
- {id: e1, from: s1, to: v}
- {id: e2, from: s1, to: v}
- {id: e3, from: s1, to: v}
- {id: e4, from: s2, to: v}
- {id: e5, from: s2, to: t}
- {id: e6, from: s2, to: t}
- {id: e7, from: v, to: t}
target: sum
secret: identity
wiretap: 2
