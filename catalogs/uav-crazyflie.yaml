# A Crazyflie indoors, on Bitcraze's firmware or on PX4: local position, a box for a fence, no GPS and no airspace.
catalog: uav-crazyflie
version: "1"
description: >-
  You fly one small drone indoors. Positions are metres north and east of where it first stood, and metres above that.
  A motion starts where the motion that it requires ends, so chain each to the one before: takeoff, then move, then land.

params:
  indoors: true # tells the mavsdk connector and the simulator; leave it
  speed_m_s: 0.3
  climb_m_s: 0.3
  braking_m_s2: 1
  reaction_s: 0 # until braking has built up
  tracking_error_m: 0.2
  height_margin_m: 0.15
  tolerance_m: 0.08
  heading_tolerance_deg: 5
  exit_slack_m: 0.5
  min_altitude_m: 0.2
  max_altitude_m: 2
  max_speed_m_s: 1
  min_range_m: 0.1 # to whatever is below it, while it flies across
  battery_percent_per_min: 15
  battery_reserve_percent: 20
  max_telemetry_age: 3500ms
  fallback: land # the way back needs the gate, which may be closing
  fallback_after: 30s

limits:
  min_altitude_m: &flying { types: [takeoff, goto, move, follow_path] }
  max_altitude_m: *flying
  max_speed_m_s: { types: [goto, follow_path] }

sources:
  vehicle:
    description: The drone's telemetry. `range_m` is the distance to what is below it.
    show: show_vehicle(vehicle)
  map:
    description: The box to stay inside, and obstacles.
    decode: read_room(raw)
    show: show_map(map)

fallback:
  when: vehicle.in_air == true && (vehicle.control == "gate" || vehicle.mode == "hold") && !vehicle.landing
  type: params.fallback
  after: params.fallback_after

alert: notice

routes:
  replan:
    replace_with: &instead [goto, move, follow_path, turn, hold, land, return_to_launch, backtrack_and_land]
    handler:
      propose: 'vehicle.in_air ? dyn({"type": "backtrack_and_land"}) : dyn(null)'
  come_down:
    replace_with: *instead
    handler:
      propose: 'vehicle.in_air ? dyn({"type": "land"}) : dyn(null)'
  see_to_vehicle:
    assignee: operator
    replace_with: *instead
    handler:
      ask: { type: request_evidence, payload: '{"source": "vehicle", "why": self.reasons[0]}' }
  again: {}

checks:
  link_up:
    # What runs when the link goes is ended by its adapter, as outcome_unknown.
    require: vehicle.connected || self.stage == "running"
    message: The link is down.
    explain: vehicle.problem + "."
    recover: see_to_vehicle
  in_control:
    # A failsafe that only holds must not keep the vehicle from coming down.
    require: vehicle.control == "gate" || (vehicle.mode == "hold" && self.type in ["land", "return_to_launch"])
    message: The gate is not flying.
    explain: '"The " + vehicle.control + " has control (mode " + vehicle.mode + "), until Offboard, Hold or a disarming." + autopilot_words(vehicle)'
    recover: see_to_vehicle
  estimator:
    require: vehicle.north_m != null && vehicle.health != null && vehicle.health.gyro && vehicle.health.accel && vehicle.health.local_position
    message: The estimator has no healthy local position.
    explain: '"Start the gate with the vehicle on a well-lit floor that has a pattern."'
    recover: come_down
  range_known:
    require: vehicle.range_m != null
    message: The downward range is unknown.
    explain: '"Check the range sensor."'
    recover: come_down
  clear_below: &clear_below
    require: vehicle.in_air != true || vehicle.range_m == null || vehicle.range_m >= params.min_range_m
    message: Something is close below.
    explain: '"The range is " + string(vehicle.range_m) + " m, and must be at least " + string(params.min_range_m) + " m."'
    recover: replan
  stays_clear_below:
    <<: *clear_below
    require: self.stage != "running" || self.type == "takeoff" || vehicle.range_m == null || vehicle.range_m >= params.min_range_m
  battery:
    require: vehicle.battery_percent != null && vehicle.battery_percent >= battery_needed(ahead(self, vehicle), params)
    message: The battery does not cover the motion, the way home and the reserve.
    explain: '"It needs " + string(battery_needed(ahead(self, vehicle), params)) + " %. Fly less far, or land and change it."'
    recover: replan
  on_ground:
    require: vehicle.in_air == false
    message: It is not on the ground.
    explain: '"Use goto or move to change height."'
    recover: replan
  in_air:
    require: vehicle.in_air == true
    message: It is not in the air.
    explain: '"It needs a takeoff before it."'
    recover: replan
  at_start:
    require: at_start(self, vehicle)
    message: The vehicle is not where this motion was planned to start.
    explain: '"Hand it in again, to start from where the vehicle is."'
    recover: replan
  in_tube:
    require: in_tube(self, vehicle)
    message: The vehicle has strayed from its tube.
    explain: '"Look at where it is before you go on."'
    recover: replan
  in_box:
    require: fence_fault(ahead(self, vehicle), map) == ""
    message: It leaves the box.
    explain: fence_fault(ahead(self, vehicle), map)
    recover: replan
  clear_of_obstacles:
    require: zone_fault(ahead(self, vehicle), map, now) == ""
    message: An obstacle is in the way.
    explain: zone_fault(ahead(self, vehicle), map, now)
    recover: replan
  way_back_clear:
    require: zone_fault(way_back(self.stage, vehicle, params), map, now) == ""
    message: An obstacle is on the way back.
    explain: zone_fault(way_back(self.stage, vehicle, params), map, now)
    recover: come_down
  height:
    require: self.certificate.bottom_m >= params.min_altitude_m && self.certificate.top_m <= params.max_altitude_m
    message: It is too low or too high.
    recover: replan
  speed:
    require: self.certificate.speed_m_s <= params.max_speed_m_s
    message: It is too fast.
    recover: replan
  quantity_known:
    require: vehicle.connected && reading(payload.quantity, vehicle) != null
    message: The vehicle does not report that now.
    explain: '"Its " + payload.quantity + " is unknown."'
    recover: again

types:
  takeoff:
    description: Arms, climbs straight up, and settles.
    payload:
      type: object
      properties: { altitude_m: &metres { type: number, minimum: -1000, maximum: 1000 } }
      required: [altitude_m]
      additionalProperties: false
    <<: &motion
      adapter: vehicle
      resource: vehicle
      certificate: tube(self.type, payload, self.previous, vehicle, map, params)
      fresh: { vehicle: params.max_telemetry_age }
      bind: [map.epoch]
      checks:
        [
          link_up,
          in_control,
          estimator,
          range_known,
          stays_clear_below,
          in_tube,
          clear_of_obstacles,
          in_box,
          height,
          speed,
          battery,
        ]
      preconditions: [in_air, at_start, clear_below]
      recover: replan
      expires: 5m
    bind: [map.fence_epoch]
    preconditions: [on_ground, at_start]
  goto:
    <<: *motion
    description: Flies straight to a place.
    payload:
      type: object
      properties:
        north_m: *metres
        east_m: *metres
        altitude_m: *metres
        speed_m_s: &speed { type: number, minimum: 0.1, maximum: 100 }
        heading_deg: &heading { type: number, minimum: -360, maximum: 360 }
      required: [north_m, east_m, altitude_m]
      additionalProperties: false
  move:
    <<: *motion
    description: Flies a distance from where the motion before it ends, as the nose points.
    payload:
      type: object
      properties: { forward_m: *metres, right_m: *metres, up_m: *metres, heading_deg: *heading }
      additionalProperties: false
  follow_path:
    <<: *motion
    description: Flies through waypoints without halting. Each leg is checked again before it starts.
    timing: { mode: rolling, windows: payload.waypoints }
    payload:
      type: object
      properties:
        waypoints:
          type: array
          minItems: 1
          maxItems: 100
          items:
            type: object
            properties: { north_m: *metres, east_m: *metres, altitude_m: *metres }
            required: [north_m, east_m, altitude_m]
            additionalProperties: false
        speed_m_s: *speed
        heading_deg: *heading
      required: [waypoints]
      additionalProperties: false
  turn:
    <<: *motion
    description: Turns on the spot to heading_deg, or clockwise by_deg.
    payload:
      type: object
      properties: { heading_deg: *heading, by_deg: { type: number, minimum: -180, maximum: 180 } }
      additionalProperties: false
  hold:
    description: Stops and hovers. It needs no basis, and ends the motions of other bundles.
    <<: &stop
      adapter: vehicle
      resource: vehicle
      preempts: true
      certificate: course(self.type, self.previous, vehicle, params)
      checks: [link_up, in_control]
      recover: again
  land:
    <<: *stop
    description: Lands where it is. It needs no basis, and ends the motions of other bundles.
  return_to_launch:
    <<: *stop
    description: Flies home around obstacles, and lands. It needs no basis, and ends the motions of other bundles.
  backtrack_and_land:
    <<: *stop
    description: Flies back along its recorded track and lands. It needs no basis, and ends the motions of other bundles.
    fresh: { vehicle: params.max_telemetry_age }
    checks: [link_up, in_control, estimator, way_back_clear]
    recover: come_down

  notice:
    description: Tells the operator something, marked as your own words.
    output: operator
    while_paused: true
    attach: &whose '{"words_of": self.agent}'
    payload: &words
      type: object
      properties: { text: &text { type: string, minLength: 1, maxLength: 4000 } }
      required: [text]
      additionalProperties: false
  report:
    description: Reports a measurement to the operator. The gate fills in its value.
    output: operator
    while_paused: true
    fresh: { vehicle: params.max_telemetry_age }
    checks: [quantity_known]
    attach: reading(payload.quantity, vehicle)
    recover: again
    payload:
      type: object
      properties:
        { quantity: { type: string, enum: [position, altitude, heading, speed, battery, range, mode, health] } }
      required: [quantity]
      additionalProperties: false
  request_evidence:
    description: Has a source read again, and asks the operator to renew it.
    output: operator
    while_paused: true
    rereads: payload.source
    attach: *whose
    payload:
      type: object
      properties: { source: { type: string, enum: [vehicle, map] }, why: *text }
      required: [source]
      additionalProperties: false
  handoff:
    description: Queues a message for a named person or agent.
    output: operator
    while_paused: true
    attach: *whose
    payload:
      type: object
      properties: { to: { type: string, minLength: 1, maxLength: 200 }, text: *text }
      required: [to, text]
      additionalProperties: false
  status:
    description: Tells the operator how an action went.
    output: operator
    while_paused: true
    attach: *whose
    payload: *words
    prerequisites:
      - type: [takeoff, goto, move, follow_path, turn, hold, land, return_to_launch, backtrack_and_land]
        phases: [dispatched, observed_success]
        required: true
      - type: [notice, report, request_evidence, handoff, status]
