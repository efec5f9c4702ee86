# Neighbours toss a coin. Each diner adds both coins to its bit, so every coin is counted twice.
field: 2
dealt_symbols: 3
dealt:
  s1: [d1, d3]
  s2: [d1, d2]
  s3: [d2, d3]
edges:
  e1: m + z1 + z2
  e2: m + z1 + z2
  e3: m + z1 + z2
