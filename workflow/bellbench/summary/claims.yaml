# The paper's claims, and the criteria by which this project judges them.
#
# `test` names a function of findings.py, which takes `with` and measures one number and its 95%
# confidence interval. The verdict follows from that interval alone:
#
#   better than published   it lies wholly beyond better_below or better_above
#   reproduced              it lies wholly between least and most
#   not reproduced          it lies wholly outside them
#   inconclusive            it straddles one of them
#   not tested              the runs that it needs are missing
#
# In a criterion, braces stand for those numbers. A `note` is printed beside every verdict.

- number: 1a
  claim: The bound on I3322 at level 1 after 1 round
  where: Table I
  published: "6.34423"
  with: {study: table1, level: "1", rounds: 1, slack: 0.001}
  <<: &bound
    test: table_bound
    criterion: >-
      our excess over the optimum is {better_below} to {most} times the published one, with {slack}
      added to both
    most: 1.1
    better_below: 0.9

- number: 1b
  claim: The bound on I3322 at level 1 after 12 rounds
  where: Table I
  published: "5.5"
  with: {study: table1, level: "1", rounds: 12, slack: 0.001}
  <<: *bound

- number: 1c
  claim: The bound on I3322 at level 3 after 1 round
  where: Table II
  published: "5.41829"
  with: {study: table2, level: "3", rounds: 1, slack: 0.001}
  <<: *bound

- number: 1d
  claim: The bound on I3322 at level 3 after 100 rounds
  where: Table II
  published: "5.03148"
  with: {study: table2, level: "3", rounds: 100, slack: 0.001}
  <<: *bound

- number: 2a
  claim: About 100 times faster than MOSEK at x = 130
  published: 137 times (2.02 s against 277 s)
  with: {rival: mosek, inputs: 130}
  better_above: 137
  <<: &speed
    where: Abstract; Sec. IV B
    test: speedup
    criterion: at least {least} times, against the solver at its best and without CVXPY's time
    least: 50
    note: >-
      Both sides are far faster here than published. Our exile projects onto the affine set in closed
      form, where the author's program iterates, and our baselines get a better-posed problem. So this
      is no evidence that the author's program beats a well-posed SCS or MOSEK a hundredfold.

- number: 2b
  claim: About 100 times faster than SCS at x = 130
  published: 150 times (2.02 s against 304 s)
  with: {rival: scs, inputs: 130}
  better_above: 150
  <<: *speed

- number: 3a
  claim: The single shot is about 2% above the optimum
  where: Sec. IV B
  published: 2.0%
  test: mean_excess
  criterion: the mean is {least}% to {most}%
  least: 1.5
  most: 2.5
  better_below: 1.5

- number: 3b
  claim: That excess is constant in size
  where: Sec. IV B
  published: 1.94% to 2.18% for x = 10 to 140
  test: excess_by_size
  criterion: each size's mean is within {most} points of the overall mean
  most: 0.5

- number: 3c
  claim: Its spread narrows with size
  where: Sec. IV B
  published: 0.54 at x = 10, 0.20 at x = 140
  test: narrowing
  criterion: the standard deviation at the smallest size is at least {least} times that at the largest
  least: 1.5

- number: 4a
  claim: Memory is like SCS's
  where: Sec. IV B
  published: 117 MB against 53 MB
  test: memory
  with: {rival: scs, inputs: 130}
  criterion: at x = {inputs}, our memory above the imports is {least} to {most} times its own
  least: 0.333
  most: 3
  better_below: 0.333

- number: 4b
  claim: Memory is far below MOSEK's
  where: Sec. IV B
  published: 117 MB against 22912 MB
  test: memory
  with: {rival: mosek, inputs: 130}
  criterion: at x = {inputs}, our memory above the imports is at most {most} times its own
  most: 0.1
  better_below: 0.005

- number: 5a
  claim: Plain alternating projections need hundreds of iterations
  where: Sec. III B
  published: several hundred
  test: projector
  with: {name: plain}
  criterion: a median of at least {least} eigendecompositions to a residual of 1e-8
  least: 100

- number: 5b
  claim: L-BFGS needs a few
  where: Sec. III B
  published: a few
  test: projector
  with: {name: lbfgs}
  criterion: a median of at most {most} eigendecompositions to a residual of 1e-8
  most: 20

- number: "6"
  claim: Aitken's process gains little
  where: Sec. III B
  published: 300 to 250
  test: projector
  with: {name: aitken, against: plain}
  criterion: at least {least} times plain's eigendecompositions to a residual of 1e-8, in the median
  least: 0.5
  note: >-
    This rests on our guess at an Aitken step that the paper does not define, so it does not refute
    what the author saw.

- number: "7"
  claim: Dykstra's algorithm is slow from far away
  where: Sec. III A
  published: no figure
  test: projector
  with: {name: dykstra, against: plain}
  criterion: at least {least} times plain's eigendecompositions to a residual of 1e-8, in the median
  least: 2

- number: "8"
  claim: Refinement converges to the optimum, slowly
  where: Sec. III; Sec. III C; Table II
  published: excess 0.41 after 1 round, 0.028 after 100
  test: refinement
  with: {rounds: 100, fall: 10, remainder: 0.0001}
  criterion: >-
    on Table II's problem the excess falls at every budget, {fall} times in all, and is still above
    {remainder} after {rounds} rounds; finite runs cannot show the limit
  least: 1

- number: 9a
  claim: At equal cost, exile at a higher level never beats MOSEK at a lower one
  where: Sec. IV B
  published: no case found
  with: {rivals: [mosek], rows: 50, margin: 1.5}
  <<: &duel
    test: equal_cost
    criterion: >-
      where the exact solver's matrix has at least {rows} rows, no run of exile ends below its value
      in no more time; times within a factor of {margin} decide nothing
    most: 0

- number: 9b
  claim: At equal cost, exile at a higher level never beats another exact solver at a lower one
  where: our question; Sec. IV B tried MOSEK only
  published: not tried
  with: {rivals: [auto, scs, sdpa, dsdp, csdp], rows: 50, margin: 1.5}
  in_tally: false
  note: This is our question and not the paper's claim, so it is left out of the tally.
  <<: *duel
