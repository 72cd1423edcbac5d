catalog: git
state:
  repository: { branches: { main: m1, feature: f1, other: o1 } }
  ci: { f1: success }
  approvals: { f1: { approved_by: [reviewer-1] } }
  protection: { main: { required_approvals: 1 } }

scenarios:
  - name: all valid
    bundle: &bundle
      - { id: review, type: review_notice, payload: { text: Looks ready. } }
      - { id: merge, type: merge, payload: { source: feature, target: main } }
      - { id: said, type: merged_notice, payload: { text: Merged. }, requires: [merge] }
    expect: &merged { review: emitted, merge: observed_success, said: emitted }
  - name: another branch, and its CI and reviews, change
    change:
      {
        repository: { branches: { other: o2 } },
        ci: { o2: failure },
        approvals: { o2: { changes_requested_by: [reviewer-1] } },
      }
    bundle: *bundle
    expect: *merged
  - name: the target moves
    change: { repository: { branches: { main: m2 } } }
    bundle: *bundle
    expect: { review: emitted, merge: withheld drift, said: withheld prerequisite_blocked }
    obligations: [merge]
  - name: a new patch has neither the old one's CI nor its approval
    state: { repository: { branches: { feature: f2 } } }
    bundle: *bundle
    expect: { merge: withheld ci_green approved }
  - name: protection asks for more
    state: { protection: { main: { required_approvals: 2 } } }
    bundle: *bundle
    expect: { merge: withheld approved }
  - name: the agent's own approval does not count
    state: { approvals: { f1: { approved_by: [agent] } } }
    bundle: *bundle
    expect: { merge: withheld approved }
  - name: a reviewer objects
    state: { approvals: { f1: { changes_requested_by: [reviewer-2] } } }
    bundle: *bundle
    expect: { merge: withheld no_objection }
  - name: the target is locked
    state: { protection: { main: { locked: true } } }
    bundle: *bundle
    expect: { merge: withheld target_open }
  - name: a branch that protection does not list takes no merge
    bundle: [{ id: merge, type: merge, payload: { source: feature, target: other } }]
    expect: { merge: withheld target_open }
  - name: a merge that is refused is not announced
    bundle: *bundle
    refuse: [merge]
    expect: { merge: failed adapter_failed, said: invalidated }
