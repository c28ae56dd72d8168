# @package _global_
# The shipped Dhrupad networks. corpus=PATH holds the folders that checkpoints/README.md lists.
defaults:
  - override /data: dhrupad-rendered
  - override /model: lay-periodic

name: dhrupad-shipped
sounds: ["${corpus}/sounds"]
patience: null
export: last
export_half: true
test: false
data:
  sources:
    rendered:
      timelines: ${corpus}/layouts/dhrupad-bandish
      held_out:
        val: [GB_Jai_Choutal, UB_Malkauns_Choutal]
        test: [GB_Marwa_Choutal, GB_Bhg_Dhamar, UB_Bhrv_Sooltal, UB_Shree_Dhamar]
trainer:
  max_epochs: 8
