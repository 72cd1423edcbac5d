# data/ledger.sqlite was written by a gate on this catalog, in format 1. It must open in every later release: never write it again.
catalog: stored
version: "1"
sources: { plan: {} }
routes: { again: { expires: 36500d } }
budgets: { ever: { types: [pay], amount: payload.sum, limit: 10, per: 36500d } }
types:
  step: { adapter: effects, payload: { type: object }, recover: again }
  bound: { adapter: effects, bind: [plan.epoch], recover: again }
  slow: { adapter: effects, success: { when: "false", within: 1h }, while_paused: true }
  after: { adapter: effects, while_paused: true, recover: again }
  pay: { adapter: effects, payload: { type: object }, approval: payload.sum > 5 }
