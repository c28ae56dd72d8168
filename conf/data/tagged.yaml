# The real recordings with tags and no beat annotations that the model card lists, in folders under corpus=PATH.
defaults:
  - base

sources:
  tagged_concerts:
    <<: &tagged
      _target_: avartan.training.data.weak_labels.TaggedSource
      separator: ${separator}
      _recursive_: false
      # The validation recordings, by artist or source.
      held_out: &held_out
        [Ramakrishnan Murthy, Vasudha Ravi, Rama Varma, AKC Natarajan, Ajoy Chakrabarty, L Ramakrishnan,
         legend0211/Raga_identi, 029Shaurya/DHWANI-Indian-Classical-Instrumental-Music-Web-application]
    path: ${corpus}/concerts
    weight: 0.7
    tradition_only: true
  tagged_drums:
    <<: *tagged
    path: ${corpus}/drums
    weight: 0.5
    overlay: 0.5
  tagged_devotional:
    <<: *tagged
    path: ${corpus}/devotional
    weight: 0.15
    tradition: hindustani
  real_alap:
    <<: *tagged
    path: ${corpus}/alap
    weight: 0.45
    pulse: false
  free_melody:
    <<: *tagged
    path: ${corpus}/melody
    weight: 0.55
    pulse: false
    max_beat: 0.24
  warped_melody:
    <<: *tagged
    _target_: avartan.training.data.weak_labels.WarpedSource
    path: ${corpus}/melody
    weight: 0.4
  warped_voices:
    <<: *tagged
    _target_: avartan.training.data.weak_labels.WarpedSource
    path: ${corpus}/concerts
    stem: vocals
    weight: 0.4
  labelled_concerts:
    <<: &labelled
      <<: *tagged
      _target_: avartan.training.data.consistent_pseudo_labels.ConsistentPseudoLabelSource
      settings: ${tracker.settings}
      teacher: null
      rebalanced: true
    path: ${corpus}/concerts
    weight: 2.6
  labelled_drums:
    <<: *labelled
    path: ${corpus}/drums
    weight: 0.4
    rebalanced: false
    overlay: 0.6
  labelled_devotional:
    <<: *labelled
    path: ${corpus}/devotional
    weight: 0.7
    tradition: hindustani
  # Its talas are its own, but many have the cycles of these.
  labelled_yakshagana:
    <<: *labelled
    path: ${corpus}/yakshagana
    weight: 0.25
    talas: [adi, rupaka, mishra-chapu, khanda-chapu]

overlays:
  melody:
    <<: &overlay
      _target_: avartan.training.data.weak_labels.AudioSource
      separator: ${separator}
      _recursive_: false
      held_out: *held_out
    path: ${corpus}/melody
    weight: 2.0
  alap:
    <<: *overlay
    path: ${corpus}/alap
    weight: 0.7
  voices:
    <<: *overlay
    path: ${corpus}/concerts
    stem: vocals
    weight: 2.0
