# The shipped patterns' data: data=patterns with more talas, and pseudo-labelled real concerts.
defaults:
  - patterns

sources:
  concerts:
    renderer:
      # Few synthetic adi concerts, so that the real ones dominate its patterns.
      talas: {adi: 1, addha: 1, bhajani: 1, ada-chautal: 1, pancham-sawari: 1, matta: 1, sankirna-chapu: 1}
  labelled_concerts:
    _target_: avartan.training.data.consistent_pseudo_labels.ConsistentPseudoLabelSource
    _recursive_: false
    path: ${corpus}/concerts
    teacher: shipped
    rebalanced: true
    separator: ${separator}
    held_out:
      [Ramakrishnan Murthy, Vasudha Ravi, Rama Varma, AKC Natarajan, legend0211/Raga_identi,
       029Shaurya/DHWANI-Indian-Classical-Instrumental-Music-Web-application]
    # Keep a single sam per cycle: a pattern fit cannot use uncertain labels.
    margin: 0
