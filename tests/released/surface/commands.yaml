snfc:
  requires: []
  --version: {takes: nothing, default: false}
run:
  requires: [argument 1]
  argument 1: {takes: a value}
  --code: {takes: a value}
  --generations: {takes: a value}
  --tap: {takes: a value, repeats: true}
  --backend: {takes: a value, default: tasks}
  --broker: {takes: a value, default: auto}
  --ca-file: {takes: a value}
  --write-acl: {takes: a value}
  --seed: {takes: a value}
  --faults: {takes: a value}
  --inputs: {takes: a value}
  --output: {takes: a value}
  --precision: {takes: a value}
  --modular: {takes: nothing, default: false}
  --assume-uniform: {takes: nothing, default: false}
  --report: {takes: a value}
  --result: {takes: a value}
  --live: {takes: nothing, default: false}
  --port: {takes: a value, default: 0}
  --timeout: {takes: a value}
  --patience: {takes: a value}
  --block: {takes: a value}
  --json: {takes: nothing, default: false}
verify:
  requires: [argument 1]
  argument 1: {takes: a value}
  --code: {takes: a value}
  --max-sets: {takes: a value}
  --json: {takes: nothing, default: false}
bounds:
  requires: [argument 1]
  argument 1: {takes: a value}
  --time-limit: {takes: a value}
  --json: {takes: nothing, default: false}
construct:
  requires: [argument 1]
  argument 1: {takes: a value}
  --output:
    takes: a value
    with: [--output, -o]
  -o:
    takes: a value
    with: [--output, -o]
  --method: {takes: a value, default: auto}
  --rate: {takes: a value}
  --seed: {takes: a value, default: 0}
  --time-limit: {takes: a value, default: 10}
  --json: {takes: nothing, default: false}
show:
  requires: [argument 1]
  argument 1: {takes: a value}
  --code: {takes: a value}
  --no-code: {takes: nothing, default: false}
  --output:
    takes: a value
    with: [--output, -o]
  -o:
    takes: a value
    with: [--output, -o]
  --format: {takes: a value}
examples:
  requires: []
  argument 1: {takes: a value}
  --code: {takes: nothing, default: false}
  -o:
    takes: a value
    with: [-o, --output]
  --output:
    takes: a value
    with: [-o, --output]
  --json: {takes: nothing, default: false}
generate:
  requires: [argument 1]
  argument 1: {takes: a value}
  argument 2: {takes: a value, repeats: true}
  --output:
    takes: a value
    with: [--output, -o]
  -o:
    takes: a value
    with: [--output, -o]
  --field: {takes: a value, default: '65521'}
  --target: {takes: a value, default: sum}
  --secret: {takes: a value, default: identity}
  --wiretap: {takes: a value, default: '1'}
  --json: {takes: nothing, default: false}
import:
  requires: [argument 1, -o]
  argument 1: {takes: a value}
  --output:
    takes: a value
    with: [--output, -o]
  -o:
    takes: a value
    with: [--output, -o]
  --sink: {takes: a value}
  --sources: {takes: a value, repeats: true}
  --field: {takes: a value, default: 2^31-1}
  --target: {takes: a value, repeats: true}
  --secret: {takes: a value, repeats: true}
  --wiretap: {takes: a value, default: 1}
  --directed:
    takes: nothing
    with: [--directed, --undirected]
  --undirected:
    takes: nothing
    with: [--directed, --undirected]
  --format: {takes: a value}
  --json: {takes: nothing, default: false}
report:
  requires: [argument 1]
  argument 1: {takes: a value}
  --output:
    takes: a value
    with: [--output, -o]
  -o:
    takes: a value
    with: [--output, -o]
schema:
  requires: [argument 1]
  argument 1: {takes: a value}
  --json: {takes: nothing, default: false}
compose:
  requires: [argument 1, -o]
  argument 1: {takes: a value}
  -o: {takes: a value}
  --code: {takes: a value}
  --generations: {takes: a value}
  --tap: {takes: a value, repeats: true}
  --seed: {takes: a value}
  --faults: {takes: a value}
  --inputs: {takes: a value}
  --precision: {takes: a value}
  --modular: {takes: nothing, default: false}
  --assume-uniform: {takes: nothing, default: false}
  --timeout: {takes: a value}
  --patience: {takes: a value}
  --block: {takes: a value}
  --json: {takes: nothing, default: false}
prepare:
  requires: [argument 1, -o, --broker]
  argument 1: {takes: a value}
  -o: {takes: a value}
  --broker: {takes: a value}
  --code: {takes: a value}
  --ca-file: {takes: a value}
  --generations: {takes: a value}
  --tap: {takes: a value, repeats: true}
  --seed: {takes: a value}
  --faults: {takes: a value}
  --inputs: {takes: a value}
  --own-inputs: {takes: nothing, default: false}
  --precision: {takes: a value}
  --modular: {takes: nothing, default: false}
  --assume-uniform: {takes: nothing, default: false}
  --timeout: {takes: a value}
  --patience: {takes: a value}
  --block: {takes: a value}
  --json: {takes: nothing, default: false}
node:
  requires: [argument 1]
  argument 1: {takes: a value}
  --inputs: {takes: a value}
  --linger: {takes: nothing, default: false}
orchestrate:
  requires: [argument 1]
  argument 1: {takes: a value}
  --output: {takes: a value}
  --report: {takes: a value}
  --result: {takes: a value}
  --timeout: {takes: a value}
  --json: {takes: nothing, default: false}
clean:
  requires: []
  --all: {takes: nothing, default: false}
  --images: {takes: nothing, default: false}
  --json: {takes: nothing, default: false}
