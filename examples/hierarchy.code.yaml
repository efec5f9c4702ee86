# Three dealt symbols give six pads that add up to zero. A relay's two pads and any third are
# independent, and so are two of the relays' sums and any one pad.
field: 65521
dealt_symbols: 3
dealt:
  s1: d1 + d3
  s2: d2 - d3
  s3: d2 + d3
  s4: -2*d1 - d3
  s5: d3
  s6: d1 - 2*d2 - d3
edges:
  e1: m + z
  e2: m + z
  e3: m + z
  e4: m + z
  e5: m + z
  e6: m + z
  e7: e1 + e2
  e8: e3 + e4
  e9: e5 + e6
