# The study behind the manual's accuracy page. It needs the real recordings:
#   export WORKBENCH_TEST_DATA=FOLDER MNE_DATA=FOLDER/mne_data
#   workbench batch benchmarks/accuracy.yaml
version: 1
name: Accuracy on real recordings
description: >
  The five papers' methods, two baselines and the adaptive decoder, with default settings and one seed. The four
  networks train on the quick preset, not on their papers' full schedules.

reference: adaptive
methods:
  - adaptive
  - {method: dfbrts, label: dfbrts (quick), settings: {preset: quick}}
  - dmfbtsm
  - {method: lgl-bci, label: lgl-bci (quick), settings: {preset: quick}}
  - {method: mscarnet, label: mscarnet (quick), settings: {preset: quick}}
  - {method: rmetnet, label: rmetnet (quick), settings: {preset: quick}}
  - tangent
  - fbcsp

experiments:
  - name: Graz 2b
    description: >
      Sessions 1-3 train and 4-5 test. This copy of BCI IV 2b is band-passed to about 7-26 Hz and cut to 120 trials a
      session, so its scores are not comparable with published ones.
    data: {source: "${WORKBENCH_TEST_DATA}/graz-2b", label: graz-2b}
    protocols: {protocol: cross-session, train_sessions: [1, 2, 3]}

  - name: PhysioNet
    description: Left or right hand on 20 motor channels, leaving out one run of three, so about 30 trials train.
    data: {source: physionet, subjects: 1-10, classes: [left_hand, right_hand], channels: motor}
    protocols: cross-run
