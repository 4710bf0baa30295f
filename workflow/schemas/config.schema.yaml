$schema: "https://json-schema.org/draft/2020-12/schema"
description: The benchmark's configuration. config.yaml explains each key.
$defs:
  count: {type: integer, minimum: 0}
  positive: {type: integer, minimum: 1}
  amount: {type: number, exclusiveMinimum: 0}
  positives: {type: array, uniqueItems: true, items: {$ref: "#/$defs/positive"}}
  amounts: {type: array, uniqueItems: true, items: {$ref: "#/$defs/amount"}}
  level: {type: [integer, string], minimum: 1}
  solvers: {type: array, uniqueItems: true, items: {type: string}}  # own_solvers.py checks the names
  option: {type: [integer, number, boolean, string, array, object, "null"],
           additionalProperties: {$ref: "#/$defs/option"}}
# For a config.yaml that leaves these keys out.
default:
  own_solvers: {}
  exclusive: false
  disturbance_limit: 0.2
  repeat_within: 1.25
  suite:
    {seed: 5, peers: [csdp, dsdp, sdpa, scs, mosek, qics, pymanopt], time_limit: 10, families: [],
     most: 0, seeds: 1}
  hard:
    {seed: 11, seeds: 1, peers: [scs, csdp, mosek, copt], two_threads: true, earlier: "",
     time_limit: 60, problems: []}
  programs: {seed: 101, seeds: 3, peers: [clarabel, scs, qics, mosek], time_limit: 3, problems: []}
  jobs: {scale: 1}
  scenarios: {seed: 201, seeds: 3, parties: [5, 100, 1000]}
  key_rate_efficiencies: [0.83, 0.9, 1]
  experiments:
    {cost_seeds: 5, cost_large_inputs: 0, seconds: 10, higher_inputs: [], higher_gap: 1.0e-4,
     entropy_values: []}
type: object
additionalProperties: false
properties:
  output: {type: string, pattern: "^[^{}]+$"}
  threads: {$ref: "#/$defs/positive"}
  exclusive: {type: boolean}
  jobs:
    type: object
    additionalProperties: false
    properties:
      scale: {type: number, minimum: 0.01, maximum: 10}
  disturbance_limit: {type: number, exclusiveMinimum: 0, maximum: 1}
  time_limit: {$ref: "#/$defs/amount"}
  memory_limit_mb: {$ref: "#/$defs/amount"}
  tolerance: {type: number, exclusiveMinimum: 0, maximum: 0.01}
  baselines: {$ref: "#/$defs/solvers"}
  own_solvers:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        cvxpy: {type: string, minLength: 1}
        options: {type: object, additionalProperties: {$ref: "#/$defs/option"}}
        # Its words have no type here, so that one such as "007" stays as it was written.
        command: {type: [array, string], minItems: 1}
        value: {type: string}
        sign: {type: integer, enum: [1, -1]}
  repeat_within: {type: number, minimum: 1}
  suite:
    type: object
    additionalProperties: false
    properties:
      seed: {$ref: "#/$defs/count"}
      seeds: {$ref: "#/$defs/positive"}
      peers: {$ref: "#/$defs/solvers"}
      time_limit: {$ref: "#/$defs/amount"}
      families:
        type: array
        items:
          enum: [avis_ito, sliwa, games, rxx22_level_1, rxx22_higher, i3322_cglmp, guessing, entropy,
                 max_cut, theta, sweeps]
      most: {$ref: "#/$defs/count"}
  hard:
    type: object
    additionalProperties: false
    properties:
      seed: {$ref: "#/$defs/count"}
      seeds: {$ref: "#/$defs/positive"}
      peers: {$ref: "#/$defs/solvers"}
      two_threads: {type: boolean}
      earlier: {type: string}
      time_limit: {$ref: "#/$defs/amount"}
      problems: {type: array, uniqueItems: true, items: {type: integer, minimum: 0, maximum: 12}}
  programs:
    type: object
    additionalProperties: false
    properties:
      seed: {$ref: "#/$defs/count"}
      seeds: {$ref: "#/$defs/positive"}
      peers: {$ref: "#/$defs/solvers"}
      time_limit: {$ref: "#/$defs/amount"}
      problems: {type: array, uniqueItems: true, items: {type: integer, minimum: 0, maximum: 24}}
  scenarios:
    type: object
    additionalProperties: false
    properties:
      seed: {$ref: "#/$defs/count"}
      seeds: {$ref: "#/$defs/positive"}
      parties: {type: array, minItems: 1, uniqueItems: true, items: {type: integer, minimum: 2}}
  key_rate_efficiencies:
    {type: array, minItems: 1, uniqueItems: true, items: {type: number, minimum: 0, maximum: 1}}
  rxx22:
    type: object
    additionalProperties: false
    properties:
      inputs: {$ref: "#/$defs/positives"}
      seeds: {$ref: "#/$defs/positive"}
      baseline_seeds: {$ref: "#/$defs/count"}
      baseline_max_inputs: {$ref: "#/$defs/count"}
      max_inputs:
        type: object
        additionalProperties: {$ref: "#/$defs/count"}
  tables:
    type: object
    additionalProperties: false
    properties:
      levels: {type: array, minItems: 2, maxItems: 2, items: {$ref: "#/$defs/level"}}
      repeats: {$ref: "#/$defs/count"}
  instances:
    type: array
    items:
      type: [string, object]
      required: [input]
      additionalProperties: false
      properties:
        input: {type: string}
        level: {$ref: "#/$defs/level"}
        notation: {enum: [correlator, collins-gisin, probability, joint, projector, fc, cg, fp]}
        outcomes: {type: [integer, array], items: {type: integer}}
  experiments:
    type: object
    additionalProperties: false
    properties:
      seeds: {$ref: "#/$defs/count"}
      inputs: {$ref: "#/$defs/positive"}
      most_eigendecompositions: {$ref: "#/$defs/positive"}
      distances: {$ref: "#/$defs/amounts"}
      rounds: {$ref: "#/$defs/positives"}
      gaps: {$ref: "#/$defs/amounts"}
      cost_inputs: {$ref: "#/$defs/positive"}
      cost_seeds: {$ref: "#/$defs/count"}
      cost_levels: {type: array, uniqueItems: true, items: {$ref: "#/$defs/level"}}
      cost_large_inputs: {$ref: "#/$defs/count"}
      cost_rounds: {$ref: "#/$defs/positives"}
      seconds: {$ref: "#/$defs/amount"}
      higher_inputs: {$ref: "#/$defs/positives"}
      higher_gap: {type: number, exclusiveMinimum: 0, maximum: 0.01}
      entropy_values:
        type: array
        uniqueItems: true
        items: {type: number, minimum: 2, maximum: 2.828}
