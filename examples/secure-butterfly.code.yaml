# The shared link carries m + 2*k, which hides m because 2 is not 0 in GF(3).
field: 3
key_symbols: {s1: 1}
edges:
  e1: m + k
  e2: k
  e3: e1
  e4: e2
  e5: e3 + e4
  e6: e1
  e7: e5
  e8: e2
  e9: e5
