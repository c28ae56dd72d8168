# @package _global_
# The settings shared by the studies in conf/experiment.
task: avartan.training.study.run.run_study

study:
  # name: {kind: network or patterns, changes: {to this config}}, or {kind: file, path: shipped or a file}.
  # A network is the config's own model, unless it has `network: {_target_: mynet.Tiny, width: 24}`, which
  # trains that as model=custom. A file of custom weights needs `network: mynet.Tiny`.
  # A model that no method uses is not trained.
  models: {}
  # name: {model: one of the above, method: by default the name, conditions: by default those below}.
  # null drops one.
  methods: {}
  # What a method is given: tala; tempo (and tala); sam (the first, with both of those); or none.
  # A method that cannot run under a condition is skipped for it.
  conditions: [tala]
  # The method that is t-tested against each of the others.
  reference: null
  # Networks trained for each fold, from seed, seed + 1, ...; the best on validation is tested.
  initialisations: 1
  # Seeds over which a particle filter's scores on each clip are averaged.
  repeats: 1
  # The folds to run, from 0; null runs all that the split has.
  folds: null
  # After cross-validation, whether to train once more on all the clips.
  final: false
  # The candidate talas under the condition none: a list, any, or null for those of the corpus.
  choose: null
  # Whether to add the thesis's scores for the period within 5% and the sam within 7% of the cycle.
  cycle_tolerance: false
  # Figures to print beside ours: {where, method, scores: {measure: value}}, and perhaps condition and corpus.
  published: []
