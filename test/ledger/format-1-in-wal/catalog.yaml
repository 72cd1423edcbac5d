catalog: stored
version: "1"
types:
  step: { adapter: effects }
