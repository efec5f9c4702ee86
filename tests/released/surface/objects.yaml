Bound:
  attributes: [exact, value, witness]
Bounds:
  attributes: [bounds, upper]
BrokerAddress:
  attributes: [ca, host, password, port, tls, url, username]
Code:
  attributes: [description, edge_symbols, edges, field, format, global_edges, key_symbols, message_symbols,
    polynomial, rate]
  load():
    requires: [path]
    async: false
    (path): {position: 0, keyword: true}
  save():
    requires: [path]
    async: false
    (path): {position: 0, keyword: true}
  to_data():
    requires: []
    async: false
Design:
  attributes: [bound, code, method, optimal, rate, upper, verified]
Faults:
  attributes: [events, format, keys, links, longest_outage, seed]
  load():
    requires: [path]
    async: false
    (path): {position: 0, keyword: true}
  save():
    requires: [path]
    async: false
    (path): {position: 0, keyword: true}
  to_data():
    requires: []
    async: false
Faults.events[]:
  attributes: [at, down, freeze, kill, restart, seconds]
Faults.links[]:
  attributes: [corrupt, delay_ms, duplicate, edges, jitter_ms, loss, rate_kbps]
Imported:
  attributes: [cuts, dropped, links_read, min_cut, nodes_read, notes, problem]
Imported.cuts[]:
  attributes: [after, before]
Imported.dropped[]:
  attributes: [links, nodes, reason]
InputError:
  attributes: [cause, exit_code, file, line, place]
Problem:
  attributes: [description, edges, field, format, gf, network, polynomial, secret, secret_echelon, secret_matrix,
    sink, sources, target, target_matrix, wiretap, wiretap_sets]
  load():
    requires: [path]
    async: false
    (path): {position: 0, keyword: true}
  replace():
    requires: []
    async: false
    '**': true
  save():
    requires: [path]
    async: false
    (path): {position: 0, keyword: true}
  to_data():
    requires: []
    async: false
Problem.edges[]:
  attributes: [count, head, id, tail]
Problem.gf:
  attributes: [characteristic, degree, dtype, effort, order, polynomial]
  add():
    requires: [a, b]
    async: false
    (a): {position: 0, keyword: true}
    (b): {position: 1, keyword: true}
  array():
    requires: [rows]
    async: false
    (rows): {position: 0, keyword: true}
  contains():
    requires: [values]
    async: false
    (values): {position: 0, keyword: true}
  element():
    requires: [value]
    async: false
    (value): {position: 0, keyword: true}
  encoder():
    requires: [matrix]
    async: false
    (matrix): {position: 0, keyword: true}
  eye():
    requires: [size]
    async: false
    (size): {position: 0, keyword: true}
  inverse():
    requires: [value]
    async: false
    (value): {position: 0, keyword: true}
  matmul():
    requires: [a, b]
    async: false
    (a): {position: 0, keyword: true}
    (b): {position: 1, keyword: true}
  mul():
    requires: [a, b]
    async: false
    (a): {position: 0, keyword: true}
    (b): {position: 1, keyword: true}
  neg():
    requires: [a]
    async: false
    (a): {position: 0, keyword: true}
  outer():
    requires: [column, row]
    async: false
    (column): {position: 0, keyword: true}
    (row): {position: 1, keyword: true}
  random():
    requires: [rng]
    async: false
    (rng): {position: 0, keyword: true}
    '*': true
  signed():
    requires: [value]
    async: false
    (value): {position: 0, keyword: true}
  sub():
    requires: [a, b]
    async: false
    (a): {position: 0, keyword: true}
    (b): {position: 1, keyword: true}
  uniform():
    requires: [random_bytes, rows, columns]
    async: false
    (random_bytes): {position: 0, keyword: true}
    (rows): {position: 1, keyword: true}
    (columns): {position: 2, keyword: true}
  zeros():
    requires: []
    async: false
    '*': true
Relay:
  attributes: [field, incoming, matrix, name, outgoing]
  encode():
    requires: [received]
    async: false
    (received): {position: 0, keyword: true}
Relay.field, prime:
  attributes: [characteristic, degree, dtype, effort, order, polynomial]
  add():
    requires: [a, b]
    async: false
    (a): {position: 0, keyword: true}
    (b): {position: 1, keyword: true}
  array():
    requires: [rows]
    async: false
    (rows): {position: 0, keyword: true}
  contains():
    requires: [values]
    async: false
    (values): {position: 0, keyword: true}
  element():
    requires: [value]
    async: false
    (value): {position: 0, keyword: true}
  encoder():
    requires: [matrix]
    async: false
    (matrix): {position: 0, keyword: true}
  eye():
    requires: [size]
    async: false
    (size): {position: 0, keyword: true}
  inverse():
    requires: [value]
    async: false
    (value): {position: 0, keyword: true}
  matmul():
    requires: [a, b]
    async: false
    (a): {position: 0, keyword: true}
    (b): {position: 1, keyword: true}
  mul():
    requires: [a, b]
    async: false
    (a): {position: 0, keyword: true}
    (b): {position: 1, keyword: true}
  neg():
    requires: [a]
    async: false
    (a): {position: 0, keyword: true}
  outer():
    requires: [column, row]
    async: false
    (column): {position: 0, keyword: true}
    (row): {position: 1, keyword: true}
  random():
    requires: [rng]
    async: false
    (rng): {position: 0, keyword: true}
    '*': true
  signed():
    requires: [value]
    async: false
    (value): {position: 0, keyword: true}
  sub():
    requires: [a, b]
    async: false
    (a): {position: 0, keyword: true}
    (b): {position: 1, keyword: true}
  uniform():
    requires: [random_bytes, rows, columns]
    async: false
    (random_bytes): {position: 0, keyword: true}
    (rows): {position: 1, keyword: true}
    (columns): {position: 2, keyword: true}
  zeros():
    requires: []
    async: false
    '*': true
Relay.field, binary:
  attributes: [characteristic, degree, dtype, effort, order, polynomial]
  add():
    requires: [a, b]
    async: false
    (a): {position: 0, keyword: true}
    (b): {position: 1, keyword: true}
  array():
    requires: [rows]
    async: false
    (rows): {position: 0, keyword: true}
  contains():
    requires: [values]
    async: false
    (values): {position: 0, keyword: true}
  element():
    requires: [value]
    async: false
    (value): {position: 0, keyword: true}
  encoder():
    requires: [matrix]
    async: false
    (matrix): {position: 0, keyword: true}
  eye():
    requires: [size]
    async: false
    (size): {position: 0, keyword: true}
  inverse():
    requires: [value]
    async: false
    (value): {position: 0, keyword: true}
  matmul():
    requires: [a, b]
    async: false
    (a): {position: 0, keyword: true}
    (b): {position: 1, keyword: true}
  mul():
    requires: [a, b]
    async: false
    (a): {position: 0, keyword: true}
    (b): {position: 1, keyword: true}
  neg():
    requires: [a]
    async: false
    (a): {position: 0, keyword: true}
  outer():
    requires: [column, row]
    async: false
    (column): {position: 0, keyword: true}
    (row): {position: 1, keyword: true}
  random():
    requires: [rng]
    async: false
    (rng): {position: 0, keyword: true}
    '*': true
  signed():
    requires: [value]
    async: false
    (value): {position: 0, keyword: true}
  sub():
    requires: [a, b]
    async: false
    (a): {position: 0, keyword: true}
    (b): {position: 1, keyword: true}
  uniform():
    requires: [random_bytes, rows, columns]
    async: false
    (random_bytes): {position: 0, keyword: true}
    (rows): {position: 1, keyword: true}
    (columns): {position: 2, keyword: true}
  zeros():
    requires: []
    async: false
    '*': true
RunResult:
  attributes: [backend, bound, broker, code, decodable, decoded, edge_bytes, exit_code, failure, format,
    generations, isolated, latency_ms, notes, objections, ok, outputs, problem, rate, rejected, restarts,
    run, seconds, secure, seed, taps, traffic, verdict]
  load():
    requires: [path]
    async: false
    (path): {position: 0, keyword: true}
  save():
    requires: [path]
    async: false
    (path): {position: 0, keyword: true}
  to_data():
    requires: []
    async: false
RunResult.bound:
  attributes: [edges, explanation, value, wiretap]
  find():
    requires: [problem]
    async: false
    (problem): {position: 0, keyword: true}
  of():
    requires: [bound]
    async: false
    (bound): {position: 0, keyword: true}
RunResult.decoded:
  attributes: [correct, missing, unchecked, wrong]
RunResult.latency_ms:
  attributes: [max, p50, p90, p99]
RunResult.traffic[]:
  attributes: [bytes, dropped, id, rejected, resent, sent]
Tap:
  attributes: [alarms, attack_success, chance, edges, findings, frames_heard, frames_repeated, guessed,
    leaks, measured, missed_blocks, points, predicted, scored]
Verification:
  attributes: [decodable, leaking_sets, leaks, needs_uniform_inputs, ok, rate, secure, sets_checked, sets_total,
    undecodable, worst_leak, worst_set]
Witness:
  attributes: [about, active, blocking, dimension, edges, explanation, groups, partition, value, wiretap]
testing.Testbed:
  attributes: [folder, results]
  assert_decodes():
    requires: [result]
    async: false
    (result): {position: 0, keyword: true}
  assert_leaks():
    requires: [result]
    async: false
    (result): {position: 0, keyword: true}
    '*': true
  assert_secure():
    requires: [result]
    async: false
    (result): {position: 0, keyword: true}
  run():
    requires: [problem]
    async: false
    (problem): {position: 0, keyword: true}
    (code): {position: 1, keyword: true, default: None}
    (generations): {keyword: true}
    (taps): {keyword: true}
    (backend): {keyword: true}
    (broker): {keyword: true}
    (ca_file): {keyword: true}
    (seed): {keyword: true}
    (faults): {keyword: true}
    (inputs): {keyword: true}
    (output): {keyword: true}
    (precision): {keyword: true}
    (modular): {keyword: true}
    (assume_uniform): {keyword: true}
    (timeout): {keyword: true}
    (patience): {keyword: true}
    (block): {keyword: true}
    (relays): {keyword: true}
