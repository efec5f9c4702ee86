problem:
  (top):
    types: [object]
    requires: [field, sources, sink, edges, target, secret, wiretap]
  format:
    values: [1]
  description:
    types: ['null', string]
  field:
    types: [integer, string]
  polynomial:
    types: [integer, 'null', string]
  sources:
    types: [array]
  sources[]:
    types: [integer, string]
  sink:
    types: [integer, string]
  edges:
    types: [array]
  edges[]:
    types: [object]
    requires: [from, to]
  edges[].id:
    types: [integer, 'null', string]
  edges[].from:
    types: [integer, string]
  edges[].to:
    types: [integer, string]
  edges[].count:
    types: [integer, 'null']
  target:
    types: [array, integer, string]
  target[]:
    types: [array, integer, string]
  target[][]:
    types: [integer]
  secret:
    types: [array, integer, string]
  secret[]:
    types: [array, integer, string]
  secret[][]:
    types: [integer]
  wiretap:
    types: [array, integer]
  wiretap[]:
    types: [array]
  wiretap[][]:
    types: [integer, string]
  $schema:
    types: [string]
code:
  (top):
    types: [object]
    requires: [field]
  format:
    values: [1]
  description:
    types: ['null', string]
  field:
    types: [integer, string]
  polynomial:
    types: [integer, 'null', string]
  message_symbols:
    types: [integer]
    default: 1
  edge_symbols:
    types: [integer]
    default: 1
  key_symbols:
    types: [object]
  key_symbols.*:
    types: [integer]
  edges:
    types: ['null', object]
  edges.*:
    types: [array, integer, string]
  edges.*[]:
    types: [array, integer, string]
  edges.*[][]:
    types: [integer]
  global_edges:
    types: ['null', object]
  global_edges.*:
    types: [array, integer, string]
  global_edges.*[]:
    types: [array, integer, string]
  global_edges.*[][]:
    types: [integer]
  $schema:
    types: [string]
faults:
  (top):
    types: [object]
    requires: []
  format:
    values: [1]
  seed:
    types: [integer, 'null']
  links:
    types: [array]
  links[]:
    types: [object]
    requires: [edges]
  links[].loss:
    types: [number]
    default: 0
  links[].duplicate:
    types: [number]
    default: 0
  links[].corrupt:
    types: [number]
    default: 0
  links[].delay_ms:
    types: [number]
    default: 0
  links[].jitter_ms:
    types: [number]
    default: 0
  links[].rate_kbps:
    types: ['null', number]
  links[].edges:
    types: [array, integer, string]
  links[].edges[]:
    types: [integer, string]
  events:
    types: [array]
  events[]:
    types: [object]
    requires: [at]
  events[].at:
    types: [number]
  events[].kill:
    types: [integer, 'null', string]
  events[].freeze:
    types: [integer, 'null', string]
  events[].down:
    types: [array, integer, 'null', string]
  events[].down[]:
    types: [integer, string]
  events[].seconds:
    types: ['null', number]
  events[].restart:
    types: [boolean]
    default: true
  keys:
    types: [object]
  keys.*:
    types: [string]
    values: [biased, constant, reused, zero]
  $schema:
    types: [string]
result:
  (top):
    types: [object]
    requires: [ok, rate, generations, backend, decoded, taps, seconds, edge_bytes, decodable, broker,
      isolated, run, notes, traffic, rejected, restarts, problem, code]
  format:
    values: [1]
  ok:
    types: [boolean]
  rate:
    types: [string]
  generations:
    types: [integer]
  backend:
    types: [string]
  decoded:
    types: [object]
    requires: [correct, wrong, missing]
  decoded.correct:
    types: [integer]
  decoded.wrong:
    types: [integer]
  decoded.missing:
    types: [integer]
  decoded.unchecked:
    types: [integer]
    default: 0
  taps:
    types: [array]
  taps[]:
    types: [object]
    requires: [edges, predicted, chance, leaks, guessed, scored, findings, alarms, frames_heard, frames_repeated,
      missed_blocks, points]
  taps[].edges:
    types: [array]
  taps[].edges[]:
    types: [string]
  taps[].predicted:
    types: [integer]
  taps[].measured:
    types: [integer, 'null']
  taps[].attack_success:
    types: ['null', number]
  taps[].chance:
    types: [number]
  taps[].leaks:
    types: [boolean]
  taps[].guessed:
    types: [string]
  taps[].scored:
    types: [integer]
  taps[].findings:
    types: [array]
  taps[].findings[]:
    types: [string]
  taps[].alarms:
    types: [array]
  taps[].alarms[]:
    types: [string]
  taps[].frames_heard:
    types: [integer]
  taps[].frames_repeated:
    types: [integer]
  taps[].missed_blocks:
    types: [integer]
  taps[].points:
    types: [array]
  taps[].points[]:
    types: [array]
  taps[].points[][0]:
    types: [integer]
  taps[].points[][1]:
    types: [integer]
  seconds:
    types: [number]
  edge_bytes:
    types: [integer]
  failure:
    types: ['null', string]
  decodable:
    types: [boolean]
  secure:
    types: [boolean, 'null']
  broker:
    types: [string]
  isolated:
    types: [boolean]
  run:
    types: [string]
  seed:
    types: [integer, 'null']
  notes:
    types: [array]
  notes[]:
    types: [string]
  latency_ms:
    types: ['null', object]
    requires: [p50, p90, p99, max]
  latency_ms.p50:
    types: [number]
  latency_ms.p90:
    types: [number]
  latency_ms.p99:
    types: [number]
  latency_ms.max:
    types: [number]
  traffic:
    types: [array]
  traffic[]:
    types: [object]
    requires: [id, bytes, sent, resent, dropped, rejected]
  traffic[].id:
    types: [string]
  traffic[].bytes:
    types: [integer]
  traffic[].sent:
    types: [integer]
  traffic[].resent:
    types: [integer]
  traffic[].dropped:
    types: [integer]
  traffic[].rejected:
    types: [integer]
  rejected:
    types: [object]
  rejected.*:
    types: [integer]
  restarts:
    types: [object]
  restarts.*:
    types: [integer]
  bound:
    types: ['null', object]
    requires: [value, edges, wiretap, explanation]
  bound.value:
    types: [string]
  bound.edges:
    types: [array]
  bound.edges[]:
    types: [string]
  bound.wiretap:
    types: [array]
  bound.wiretap[]:
    types: [string]
  bound.explanation:
    types: [string]
  problem:
    types: [object]
    requires: [field, sources, sink, edges, target, secret, wiretap]
  problem.format:
    types: [integer]
    default: 1
  problem.description:
    types: ['null', string]
  problem.field:
    types: [integer, string]
  problem.polynomial:
    types: [integer, 'null', string]
  problem.sources:
    types: [array]
  problem.sources[]:
    types: [integer, string]
  problem.sink:
    types: [integer, string]
  problem.edges:
    types: [array]
  problem.edges[]:
    types: [object]
    requires: [from, to]
  problem.edges[].id:
    types: [integer, 'null', string]
  problem.edges[].from:
    types: [integer, string]
  problem.edges[].to:
    types: [integer, string]
  problem.edges[].count:
    types: [integer, 'null']
  problem.target:
    types: [array, integer, string]
  problem.target[]:
    types: [array, integer, string]
  problem.target[][]:
    types: [integer]
  problem.secret:
    types: [array, integer, string]
  problem.secret[]:
    types: [array, integer, string]
  problem.secret[][]:
    types: [integer]
  problem.wiretap:
    types: [array, integer]
  problem.wiretap[]:
    types: [array]
  problem.wiretap[][]:
    types: [integer, string]
  code:
    types: [object]
    requires: [field]
  code.format:
    types: [integer]
    default: 1
  code.description:
    types: ['null', string]
  code.field:
    types: [integer, string]
  code.polynomial:
    types: [integer, 'null', string]
  code.message_symbols:
    types: [integer]
    default: 1
  code.edge_symbols:
    types: [integer]
    default: 1
  code.key_symbols:
    types: [object]
  code.key_symbols.*:
    types: [integer]
  code.edges:
    types: ['null', object]
  code.edges.*:
    types: [array, integer, string]
  code.edges.*[]:
    types: [array, integer, string]
  code.edges.*[][]:
    types: [integer]
  code.global_edges:
    types: ['null', object]
  code.global_edges.*:
    types: [array, integer, string]
  code.global_edges.*[]:
    types: [array, integer, string]
  code.global_edges.*[][]:
    types: [integer]
  $schema:
    types: [string]
