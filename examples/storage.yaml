# Five nodes in a ring. Each is repaired from its two neighbours.
repair:
  a: [e, b]
  b: [a, c]
  c: [b, d]
  d: [c, e]
  e: [d, a]
