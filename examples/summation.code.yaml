# The dealer hands out pads that add up to zero.
field: 65521
dealt_symbols: 4
dealt:
  s1: d1
  s2: d2
  s3: d3
  s4: d4
  s5: -d1 - d2 - d3 - d4
edges:
  e1: m + z
  e2: m + z
  e3: m + z
  e4: m + z
  e5: m + z
