# Merging into a branch that matters. A patch's digest is the id of the source branch's head, which covers its contents
# and its history. CI and approvals are given by that id, so they never carry over to a patch that has changed.
catalog: git
version: "1"
description: You merge branches of one Git repository. A merge needs green CI and approval for the very commit that it lands.

params:
  min_approvals: 1 # for a target whose protection asks for fewer

sources:
  repository:
    description: Each branch with the commit at its head.
  ci:
    description: By commit, "success", "failure" or "pending".
  approvals:
    description: By commit, who has approved it (approved_by) and who wants changes (changes_requested_by).
  protection:
    description: By branch, its required_approvals and whether it is locked. Only a branch that is listed takes merges.

routes:
  replan: { replace_with: [review_notice], expires: 1h }
  await_ci:
    replace_with: [review_notice]
    expires: 2h
    handler: { fetch: [ci] }
  ask_review:
    assignee: reviewer
    replace_with: [review_notice]
    expires: 1d
    handler:
      ask:
        type: request_evidence
        payload: '{"source": "approvals", "why": "Review " + payload.source + " for " + payload.target + ". " + self.reasons[0]}'

checks:
  branches_exist:
    require: self.certificate.head != null && self.certificate.patch != null && payload.source != payload.target
    message: The source and the target must be two branches of the repository.
    explain: '"halo_observe lists them."'
    recover: replan
  target_open:
    require: entry(protection, payload.target) != null && entry(entry(protection, payload.target), "locked") in [null, false]
    message: The target takes no merges.
    explain: 'entry(protection, payload.target) == null ? "It is not listed in protection." : "It is locked."'
    recover: replan
  ci_green:
    require: entry(ci, self.certificate.patch) == "success"
    message: CI is not green for the patch.
    explain: 'entry(ci, self.certificate.patch) == null ? "It has no result yet." : "It is " + entry(ci, self.certificate.patch) + "."'
    recover: await_ci
  approved:
    require: >-
      cel.bind(given, entry(entry(approvals, self.certificate.patch), "approved_by"),
      cel.bind(asked, entry(entry(protection, payload.target), "required_approvals"),
      cel.bind(count, given == null ? 0 : given.filter(name, name != self.agent).size(),
      count >= params.min_approvals && (asked == null || count >= asked))))
    message: The patch does not have enough approvals.
    explain: '"A reviewer has to approve commit " + string(self.certificate.patch) + "."'
    recover: ask_review
  no_objection:
    require: entry(entry(approvals, self.certificate.patch), "changes_requested_by") in [null, []]
    message: A reviewer wants changes.
    explain: '"Make them, or have the review dismissed."'
    recover: replan

types:
  merge:
    description: Merges the source branch into the target, exactly as you saw them both.
    adapter: repository
    resource: repository
    payload:
      type: object
      properties:
        source: &branch { type: string, minLength: 1, maxLength: 255 }
        target: *branch
        message: &text { type: string, minLength: 1, maxLength: 4000 }
      required: [source, target]
      additionalProperties: false
    certificate: '{"head": entry(repository.branches, payload.target), "patch": entry(repository.branches, payload.source)}'
    bind:
      - entry(repository.branches, payload.target)
      - entry(repository.branches, payload.source)
      - entry(ci, entry(repository.branches, payload.source))
      - entry(approvals, entry(repository.branches, payload.source))
      - entry(protection, payload.target)
    checks: [branches_exist, target_open, ci_green, no_objection, approved]
    recover: replan
  review_notice:
    description: Tells the team something about a review, marked as your own words.
    output: operator
    attach: &whose '{"words_of": self.agent}'
    payload: &words
      type: object
      properties: { text: *text }
      required: [text]
      additionalProperties: false
  request_evidence:
    description: Has a source read again, and asks the team to renew it.
    output: operator
    rereads: payload.source
    attach: *whose
    payload:
      type: object
      properties: { source: { type: string, enum: [repository, ci, approvals, protection] }, why: *text }
      required: [source]
      additionalProperties: false
  merged_notice:
    description: Tells the team that a merge has landed.
    output: operator
    attach: *whose
    payload: *words
    prerequisites:
      - { type: merge, phases: [observed_success], required: true }
      - type: [review_notice, request_evidence, merged_notice]
