format: 1
seed: 7
links:
- loss: 0.1
  duplicate: 0.05
  corrupt: 0.01
  edges: [all]
- delay_ms: 5.0
  jitter_ms: 2.0
  rate_kbps: 800.0
  edges: [e3]
events:
- {at: 0.2, kill: v1, seconds: 1.0}
- {at: 0.4, freeze: s1, seconds: 0.5}
- at: 0.6
  down: [e9]
  seconds: 2.0
- {at: 0.8, kill: broker, restart: false}
keys: {s1: zero, s2: constant, s3: reused, s4: biased}
