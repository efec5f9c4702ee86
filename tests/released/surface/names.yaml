Bound:
  requires: [value, exact, witness]
  (value): {keyword: true}
  (exact): {keyword: true}
  (witness): {keyword: true}
Bounds:
  requires: [upper, bounds]
  (upper): {keyword: true}
  (bounds): {keyword: true}
BrokerAddress:
  requires: [host, port]
  (host): {keyword: true}
  (port): {keyword: true}
  (tls): {keyword: true, default: 'False'}
  (ca): {keyword: true, default: None}
  (username): {keyword: true, default: None}
  (password): {keyword: true, default: None}
Code:
  requires: [field]
  (format): {keyword: true, default: '1'}
  (description): {keyword: true, default: None}
  (field): {keyword: true}
  (polynomial): {keyword: true, default: None}
  (message_symbols): {keyword: true, default: '1'}
  (edge_symbols): {keyword: true, default: '1'}
  (key_symbols): {keyword: true, default: '{}'}
  (edges): {keyword: true, default: None}
  (global_edges): {keyword: true, default: None}
DeploymentError:
  bases: [SnfcError, Exception, BaseException, object]
  exit_code: 3
Design:
  requires: [code, upper, bound, method, verified]
  async: false
  (code): {position: 0, keyword: true}
  (upper): {position: 1, keyword: true}
  (bound): {position: 2, keyword: true}
  (method): {position: 3, keyword: true}
  (verified): {position: 4, keyword: true}
Faults:
  requires: []
  (format): {keyword: true, default: '1'}
  (seed): {keyword: true, default: None}
  (links): {keyword: true, default: '[]'}
  (events): {keyword: true, default: '[]'}
  (keys): {keyword: true, default: '{}'}
Imported:
  requires: [problem, nodes_read, links_read, cuts, dropped, notes]
  (problem): {keyword: true}
  (nodes_read): {keyword: true}
  (links_read): {keyword: true}
  (cuts): {keyword: true}
  (dropped): {keyword: true}
  (notes): {keyword: true}
InputError:
  bases: [SnfcError, Exception, BaseException, object]
  exit_code: 2
  requires: [cause]
  async: false
  (cause): {position: 0, keyword: true}
  (place): {position: 1, keyword: true, default: ()}
  (file): {keyword: true, default: None}
  (line): {keyword: true, default: None}
NoCodeError:
  bases: [SnfcError, Exception, BaseException, object]
  exit_code: 1
Problem:
  requires: [field, sources, sink, edges, target, secret, wiretap]
  (format): {keyword: true, default: '1'}
  (description): {keyword: true, default: None}
  (field): {keyword: true}
  (polynomial): {keyword: true, default: None}
  (sources): {keyword: true}
  (sink): {keyword: true}
  (edges): {keyword: true}
  (target): {keyword: true}
  (secret): {keyword: true}
  (wiretap): {keyword: true}
Relay:
  requires: [name, field, incoming, outgoing, matrix]
  async: false
  (name): {position: 0, keyword: true}
  (field): {position: 1, keyword: true}
  (incoming): {position: 2, keyword: true}
  (outgoing): {position: 3, keyword: true}
  (matrix): {position: 4, keyword: true}
RunKeywords:
  keys: [generations, taps, backend, broker, ca_file, seed, faults, inputs, output, precision, modular,
    assume_uniform, timeout, patience, block, relays]
  requires: []
RunResult:
  requires: [ok, rate, generations, backend, decoded, taps, seconds, edge_bytes, decodable, broker, isolated,
    run, notes, traffic, rejected, restarts, problem, code]
  (format): {keyword: true, default: '1'}
  (ok): {keyword: true}
  (rate): {keyword: true}
  (generations): {keyword: true}
  (backend): {keyword: true}
  (decoded): {keyword: true}
  (taps): {keyword: true}
  (seconds): {keyword: true}
  (edge_bytes): {keyword: true}
  (failure): {keyword: true, default: None}
  (decodable): {keyword: true}
  (secure): {keyword: true, default: None}
  (broker): {keyword: true}
  (isolated): {keyword: true}
  (run): {keyword: true}
  (seed): {keyword: true, default: None}
  (notes): {keyword: true}
  (latency_ms): {keyword: true, default: None}
  (traffic): {keyword: true}
  (rejected): {keyword: true}
  (restarts): {keyword: true}
  (bound): {keyword: true, default: None}
  (problem): {keyword: true}
  (code): {keyword: true}
SnfcError:
  bases: [Exception, BaseException, object]
  exit_code: 1
Tap:
  requires: [edges, predicted, chance, leaks, guessed, scored, findings, alarms, frames_heard, frames_repeated,
    missed_blocks, points]
  (edges): {keyword: true}
  (predicted): {keyword: true}
  (measured): {keyword: true, default: None}
  (attack_success): {keyword: true, default: None}
  (chance): {keyword: true}
  (leaks): {keyword: true}
  (guessed): {keyword: true}
  (scored): {keyword: true}
  (findings): {keyword: true}
  (alarms): {keyword: true}
  (frames_heard): {keyword: true}
  (frames_repeated): {keyword: true}
  (missed_blocks): {keyword: true}
  (points): {keyword: true}
Verification:
  requires: [ok, rate, decodable, secure, worst_leak, worst_set, needs_uniform_inputs, sets_checked, sets_total,
    leaking_sets, leaks, undecodable]
  (ok): {keyword: true}
  (rate): {keyword: true}
  (decodable): {keyword: true}
  (secure): {keyword: true}
  (worst_leak): {keyword: true}
  (worst_set): {keyword: true}
  (needs_uniform_inputs): {keyword: true}
  (sets_checked): {keyword: true}
  (sets_total): {keyword: true}
  (leaking_sets): {keyword: true}
  (leaks): {keyword: true}
  (undecodable): {keyword: true}
Witness:
  requires: [edges, wiretap, active, groups, partition, blocking, about, dimension, explanation]
  (edges): {keyword: true}
  (wiretap): {keyword: true}
  (active): {keyword: true}
  (groups): {keyword: true}
  (partition): {keyword: true}
  (blocking): {keyword: true}
  (about): {keyword: true}
  (dimension): {keyword: true}
  (explanation): {keyword: true}
bounds:
  requires: [problem]
  async: false
  (problem): {position: 0, keyword: true}
  (time_limit): {keyword: true, default: None}
construct:
  requires: [problem]
  async: false
  (problem): {position: 0, keyword: true}
  (method): {keyword: true, default: '''auto'''}
  (rate): {keyword: true, default: None}
  (seed): {keyword: true, default: '0'}
  (time_limit): {keyword: true, default: None}
draw:
  requires: [problem]
  async: false
  (problem): {position: 0, keyword: true}
  (code): {position: 1, keyword: true, default: None}
  (format): {position: 2, keyword: true, default: '''svg'''}
from_networkx:
  requires: [graph]
  async: false
  (graph): {position: 0, keyword: true}
  '**': true
import_topology:
  requires: [topology]
  async: false
  (topology): {position: 0, keyword: true}
  (sink): {keyword: true, default: None}
  (sources): {keyword: true, default: None}
  (field): {keyword: true, default: '2147483647'}
  (target): {keyword: true, default: '''sum'''}
  (secret): {keyword: true, default: '''identity'''}
  (wiretap): {keyword: true, default: '1'}
  (directed): {keyword: true, default: None}
  (format): {keyword: true, default: None}
load_code:
  requires: [code]
  async: false
  (code): {position: 0, keyword: true}
load_problem:
  requires: [problem]
  async: false
  (problem): {position: 0, keyword: true}
networks:
  butterfly:
    requires: []
    async: false
    (parallel): {position: 0, keyword: true, default: '1'}
    (field): {keyword: true}
    (target): {keyword: true}
    (secret): {keyword: true}
    (wiretap): {keyword: true}
  combination:
    requires: [relays, degree]
    async: false
    (relays): {position: 0, keyword: true}
    (degree): {position: 1, keyword: true}
    (field): {keyword: true}
    (target): {keyword: true}
    (secret): {keyword: true}
    (wiretap): {keyword: true}
  diamond:
    requires: []
    async: false
    (parallel): {position: 0, keyword: true, default: '1'}
    (field): {keyword: true}
    (target): {keyword: true}
    (secret): {keyword: true}
    (wiretap): {keyword: true}
  layered:
    requires: [sources, layers, width, degree]
    async: false
    (sources): {position: 0, keyword: true}
    (layers): {position: 1, keyword: true}
    (width): {position: 2, keyword: true}
    (degree): {position: 3, keyword: true}
    (seed): {position: 4, keyword: true, default: '0'}
    (field): {keyword: true}
    (target): {keyword: true}
    (secret): {keyword: true}
    (wiretap): {keyword: true}
  line:
    requires: [hops, parallel]
    async: false
    (hops): {position: 0, keyword: true}
    (parallel): {position: 1, keyword: true}
    (field): {keyword: true}
    (target): {keyword: true}
    (secret): {keyword: true}
    (wiretap): {keyword: true}
  tree:
    requires: [branches, sources_per_branch, parallel]
    async: false
    (branches): {position: 0, keyword: true}
    (sources_per_branch): {position: 1, keyword: true}
    (parallel): {position: 2, keyword: true}
    (field): {keyword: true}
    (target): {keyword: true}
    (secret): {keyword: true}
    (wiretap): {keyword: true}
run:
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
run_async:
  requires: [problem]
  async: true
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
testing:
  Testbed:
    requires: [folder]
    async: false
    (folder): {position: 0, keyword: true}
  assert_decodes:
    requires: [result]
    async: false
    (result): {position: 0, keyword: true}
  assert_leaks:
    requires: [result]
    async: false
    (result): {position: 0, keyword: true}
    '*': true
  assert_secure:
    requires: [result]
    async: false
    (result): {position: 0, keyword: true}
verify:
  requires: [problem, code]
  async: false
  (problem): {position: 0, keyword: true}
  (code): {position: 1, keyword: true}
  (max_sets): {keyword: true, default: None}
write_report:
  requires: [result, path]
  async: false
  (result): {position: 0, keyword: true}
  (path): {position: 1, keyword: true}
