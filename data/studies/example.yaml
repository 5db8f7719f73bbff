# A first study, which needs no download: workbench batch example
version: 1
name: Example
description: Three decoders on eight simulated people, trained on one session and tested on the next.

data:
  source: simulated
  subjects: 1-8
  classes: [left_hand, right_hand]
  n_trials: 96
  n_channels: 8
  sfreq: 128

methods:
  - method: tangent
    label: tangent, re-centred
    settings: {adaptation: online}
  - tangent
  - mdm

protocols: cross-session
