description: "Multicast: two sinks want one message, and any one edge may be tapped"
field: 3
sources: [s1]
sinks: [t1, t2]
edges:
- {id: e1, from: s1, to: v1}
- {id: e2, from: s1, to: v2}
- {id: e3, from: v1, to: v3}
- {id: e4, from: v2, to: v3}
- {id: e5, from: v3, to: v4}
- {id: e6, from: v1, to: t1}
- {id: e7, from: v4, to: t1}
- {id: e8, from: v2, to: t2}
- {id: e9, from: v4, to: t2}
target: identity
secret: identity
wiretap: 1
