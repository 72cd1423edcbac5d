# A PX4 multicopter outdoors. The five profiles are engineering rules informed by 14 CFR Part 107. They are not legal
# compliance. The functions (tube, ahead, zone_fault, …) are in src/domains/uav/functions.ts.
catalog: uav-px4
version: "1"
description: >-
  You fly one drone. A target is north_m and east_m from home, or lat and lon, or a place of the map. Heights are metres
  above home, and headings degrees clockwise from north. A motion starts where the motion that it requires ends, so chain
  each to the one before: takeoff, then goto, then land.

params:
  # The tube
  speed_m_s: 5 # when a motion names none
  climb_m_s: 1.5
  braking_m_s2: 2 # with reaction_s, this covers the stops measured on PX4
  reaction_s: 1 # until braking has built up
  tracking_error_m: 2
  height_margin_m: 3 # above and below a leg, for overshoot
  tolerance_m: 1 # how near counts as arrived
  heading_tolerance_deg: 5
  exit_slack_m: 50 # how much longer than twice the shortest a way out of a zone may be
  # AUTH-3
  max_range_m: 500 # the fence of a map that has none
  terrain_error_m: 0 # how far the ground under a zone may be above or below home
  min_altitude_m: 1
  max_altitude_m: 121.92 # 400 ft
  max_speed_m_s: 44.7567 # 87 kt
  min_visibility_m: 4828.032 # 3 statute miles
  cloud_clearance_m: 152.4 # 500 ft
  # OPS-1
  max_weather_age_s: 5400
  max_preflight_age_s: 14400
  max_wind_m_s: 10
  battery_percent_per_min: 4
  battery_reserve_percent: 20
  # SEP-1
  max_traffic_age: 10s
  separation_across_m: 609.6 # 2,000 ft
  separation_vertical_m: 76.2 # 250 ft
  traffic_height_error_m: 0
  traffic_lookahead_s: 60
  # Staying safe
  max_telemetry_age: 3500ms # just over the 3 s after which MAVSDK calls a link lost
  fallback: return_to_launch
  fallback_after: 2m

limits:
  min_altitude_m: &flying { types: [takeoff, goto, move, follow_path, orbit] }
  max_altitude_m: *flying
  max_speed_m_s: { types: [goto, follow_path, orbit, fly_plan] }
  max_range_m: { types: [goto, move, follow_path, orbit], note: "from home, unless the map has a fence" }

sources:
  vehicle:
    description: The drone's telemetry. `control` is "gate" unless the pilot or a failsafe has it.
    show: show_vehicle(vehicle)
  map:
    description: The fence to stay inside, keep-out zones, controlled airspace, and places and plans by name.
    decode: read_map(raw, vehicle.home, params)
    show: show_map(map)
  traffic:
    description: Other aircraft, nearest first.
    decode: read_traffic(raw, vehicle.home, params)
    updated_at: traffic.updated_at
    show: show_traffic(traffic)
  authority:
    description: The pilot in command, and airspace authorizations. Times are epoch seconds.
    decode: read_authority(raw)
  environment:
    description: The weather, and the time of the preflight check.
    decode: read_environment(raw, now)

fallback:
  when: vehicle.in_air == true && (vehicle.control == "gate" || vehicle.mode == "hold") && !vehicle.landing
  type: params.fallback
  after: params.fallback_after

alert: notice

routes:
  replan:
    replace_with: &instead [goto, move, follow_path, orbit, fly_plan, turn, hold, land, return_to_launch]
    handler:
      propose: detour(self, vehicle, map, params, now)
  ask_pilot:
    assignee: operator
    replace_with: *instead
    expires: 15m
    handler:
      ask: { type: request_evidence, payload: '{"source": "authority", "why": self.reasons[0]}' }
  ask_authorization:
    assignee: operator
    replace_with: *instead
    expires: 15m
    handler:
      ask: { type: request_evidence, payload: '{"source": "authority", "why": self.reasons[0]}' }
  renew_conditions:
    assignee: operator
    replace_with: *instead
    expires: 15m
    handler:
      fetch: [environment]
      ask: { type: request_evidence, payload: '{"source": "environment", "why": self.reasons[0]}' }
  see_to_vehicle:
    assignee: operator
    replace_with: *instead
    expires: 15m
    handler:
      ask: { type: request_evidence, payload: '{"source": "vehicle", "why": self.reasons[0]}' }
  come_home:
    replace_with: *instead
    handler:
      propose: 'vehicle.in_air ? dyn({"type": "return_to_launch"}) : dyn(null)'
  give_way:
    replace_with: *instead
    handler:
      fetch: [traffic]
  again: {}

checks:
  # Staying safe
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
    explain: '"The " + vehicle.control + " has control (mode " + vehicle.mode + "). The pilot hands it back by switching to Hold." + autopilot_words(vehicle)'
    recover: see_to_vehicle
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
  rises:
    require: self.certificate.top_m >= self.certificate.points[0].altitude_m + params.tolerance_m / 2
    message: A take-off has to end above where it starts.
    recover: replan
  level_with_home:
    # GPS and barometer drift from day to day, and every height would be wrong by as much.
    require: >-
      vehicle.in_air != false || vehicle.north_m == null || vehicle.north_m * vehicle.north_m + vehicle.east_m * vehicle.east_m > 25.0
      || (vehicle.altitude_m <= params.height_margin_m && -vehicle.altitude_m <= params.height_margin_m)
    message: It stands at home, and its height does not agree with home's.
    explain: '"It reads " + string(vehicle.altitude_m) + " m. The operator runs halo home here, or corrects home in the config."'
    recover: see_to_vehicle
  # AUTH-1, after 107.19
  auth1_pilot:
    require: authority.pilot != ""
    message: "AUTH-1: no pilot in command is named."
    explain: '"The operator has to set authority.pilot."'
    recover: ask_pilot
  auth1_covers:
    require: now + ahead(self, vehicle).duration_s < authority.until
    message: "AUTH-1: the pilot's authority does not cover the motion."
    explain: '"It needs " + string(int(ahead(self, vehicle).duration_s) + 1) + " s. The operator has to set a later authority.until."'
    recover: ask_pilot
  auth1_abort:
    require: authority.can_abort
    message: "AUTH-1: the pilot cannot abort."
    explain: '"With the controls at hand, the operator sets authority.can_abort."'
    recover: ask_pilot
  # AUTH-2, after 107.41
  auth2_airspace:
    require: airspace_fault(ahead(self, vehicle), map, authority, now) == ""
    message: "AUTH-2: controlled airspace needs an authorization."
    explain: airspace_fault(ahead(self, vehicle), map, authority, now)
    recover: ask_authorization
  # AUTH-3, after 107.51
  auth3_zones:
    require: zone_fault(ahead(self, vehicle), map, now) == ""
    message: "AUTH-3: a zone is in the way."
    explain: zone_fault(ahead(self, vehicle), map, now)
    recover: replan
  auth3_fence:
    require: fence_fault(ahead(self, vehicle), map) == ""
    message: "AUTH-3: it leaves the fence."
    explain: fence_fault(ahead(self, vehicle), map) + home_advice(vehicle, params)
    recover: replan
  auth3_hours:
    require: hours_fault(ahead(self, vehicle), map, now) == ""
    message: "AUTH-3: it is outside the hours."
    explain: hours_fault(ahead(self, vehicle), map, now)
    recover: replan
  auth3_height:
    require: self.certificate.top_m <= params.max_altitude_m
    message: "AUTH-3: it is too high."
    recover: replan
  above_ground:
    require: self.certificate.bottom_m >= params.min_altitude_m
    message: It is too low. To come down, use land.
    recover: replan
  auth3_speed:
    require: self.certificate.speed_m_s <= params.max_speed_m_s
    message: "AUTH-3: it is too fast."
    recover: replan
  auth3_visibility:
    require: environment.visibility_m >= params.min_visibility_m
    message: "AUTH-3: the visibility is too poor."
    recover: renew_conditions
  auth3_cloud:
    require: environment.cloud_base_m == null || self.certificate.top_m + params.cloud_clearance_m <= environment.cloud_base_m
    message: "AUTH-3: it is too near the cloud."
    recover: replan
  # OPS-1, after 107.49
  ops1_weather:
    require: now - environment.observed_at <= params.max_weather_age_s && environment.observed_at <= now + 600
    message: "OPS-1: the weather report is not current."
    explain: '"It is " + string(int((now - environment.observed_at) / 60)) + " min old. The operator has to give a new one."'
    recover: renew_conditions
  ops1_wind:
    require: environment.wind_m_s <= params.max_wind_m_s
    message: "OPS-1: the wind is too strong."
    recover: renew_conditions
  ops1_preflight:
    require: "[environment.preflight_at, authority.preflight_at].exists(at, at != null && at <= now + 60 && now - at <= params.max_preflight_age_s)"
    message: "OPS-1: there is no current preflight check."
    explain: '"The operator makes one, and gives its time as preflight_at."'
    recover: renew_conditions
  ops1_estimator:
    require: >-
      vehicle.north_m != null && vehicle.health != null && vehicle.health.gyro && vehicle.health.accel
      && vehicle.health.mag && vehicle.health.local_position && vehicle.health.global_position && vehicle.health.home
    message: "OPS-1: the estimator is not healthy."
    explain: >-
      vehicle.health == null ? "The vehicle does not report its health. Check its telemetry."
      : "Not ready: " + vehicle.health.filter(part, !vehicle.health[part]).join(", ") + ". Wait for a GPS fix, or calibrate."
      + autopilot_words(vehicle)
    recover: see_to_vehicle
  ops1_armable:
    require: vehicle.health != null && vehicle.health.armable
    message: "OPS-1: the autopilot's own preflight checks fail."
    explain: 'autopilot_words(vehicle) == "" ? "It has not said which yet. A ground station shows that too." : autopilot_words(vehicle).trim()'
    recover: see_to_vehicle
  ops1_battery:
    require: vehicle.battery_percent != null && vehicle.battery_percent >= battery_needed(ahead(self, vehicle), params)
    message: "OPS-1: the battery does not cover the motion, the way home and the reserve."
    explain: >-
      "It needs " + string(battery_needed(ahead(self, vehicle), params)) + " %, and "
      + (vehicle.battery_percent == null ? "its charge is unknown" : "has " + string(vehicle.battery_percent) + " %")
      + ". Fly less far, or land and change it." + home_advice(vehicle, params)
    recover: come_home
  # SEP-1, after 107.37
  sep1_separation:
    require: traffic_fault(ahead(self, vehicle), traffic, params, now) == ""
    message: "SEP-1: give way to another aircraft."
    explain: traffic_fault(ahead(self, vehicle), traffic, params, now)
    recover: give_way
  # Messages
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
      properties: { altitude_m: &metres { type: number, minimum: -100000, maximum: 100000 } }
      required: [altitude_m]
      additionalProperties: false
    <<: &motion
      adapter: vehicle
      resource: vehicle
      certificate: tube(self.type, payload, self.previous, vehicle, map, params)
      fresh: { vehicle: params.max_telemetry_age, traffic: params.max_traffic_age }
      # Traffic moves every second, so it is a standing rule and is not bound.
      bind: [map.epoch]
      # The first that fails chooses the route.
      checks:
        - link_up
        - in_control
        - in_tube
        - auth3_zones
        - auth3_fence
        - auth3_hours
        - auth3_height
        - above_ground
        - auth3_speed
        - auth3_cloud
        - sep1_separation
        - ops1_estimator
        - ops1_battery
        - auth1_pilot
        - auth1_covers
        - auth1_abort
        - auth2_airspace
        - auth3_visibility
        - ops1_weather
        - ops1_wind
        - ops1_preflight
      preconditions: [in_air, at_start]
      recover: replan
      expires: 30m
    # A new zone somewhere else is no reason to stay on the ground. One here fails auth3_zones.
    bind: [map.fence_epoch]
    preconditions: [on_ground, at_start, rises, level_with_home, ops1_armable]
  goto:
    <<: *motion
    description: Flies straight to north_m and east_m, or lat and lon, or a place.
    payload:
      type: object
      properties:
        <<: &target
          north_m: *metres
          east_m: *metres
          lat: { type: number, minimum: -90, maximum: 90 }
          lon: { type: number, minimum: -180, maximum: 180 }
          place: &name { type: string }
          altitude_m: *metres
        speed_m_s: &speed { type: number, minimum: 0.1, maximum: 1000 }
        heading_deg: &heading { type: number, minimum: -360, maximum: 360 }
      required: [altitude_m]
      <<: &located
        if: { not: { anyOf: [{ required: [lat] }, { required: [lon] }, { required: [place] }] } }
        then: { required: [north_m, east_m] }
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
          items: { type: object, properties: *target, required: [altitude_m], <<: *located }
        speed_m_s: *speed
        heading_deg: *heading
      required: [waypoints]
      additionalProperties: false
  orbit:
    <<: *motion
    description: Circles a target, facing it. By default once, clockwise.
    timing: &each_leg { mode: rolling, windows: self.certificate.orders }
    payload:
      type: object
      properties:
        <<: *target
        radius_m: { type: number, minimum: 3, maximum: 1000 }
        turns: { type: number, minimum: 0.1, maximum: 8 }
        counterclockwise: { type: boolean }
        speed_m_s: *speed
      required: [radius_m, altitude_m]
      <<: *located
  fly_plan:
    <<: *motion
    description: After a takeoff, flies a plan of the map with its photos and landing.
    timing: *each_leg
    payload:
      type: object
      properties: { plan: *name, speed_m_s: *speed }
      required: [plan]
      additionalProperties: false
  turn:
    <<: *motion
    description: Turns on the spot to heading_deg, or clockwise by_deg.
    payload:
      type: object
      properties: { heading_deg: *heading, by_deg: { type: number, minimum: -180, maximum: 180 } }
      additionalProperties: false
  photo:
    description: Takes one photo.
    adapter: vehicle
    resource: vehicle
    certificate: course(self.type, self.previous, vehicle, params)
    fresh: { vehicle: params.max_telemetry_age }
    checks: [link_up, in_control, auth1_pilot]
    recover: again
    expires: 30m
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
    description: Flies home around zones, and lands. It needs no basis, and ends the motions of other bundles.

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
      properties:
        source: { type: string, enum: [vehicle, map, traffic, authority, environment] }
        why: *text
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
      - type: [takeoff, goto, move, follow_path, orbit, fly_plan, turn, photo, hold, land, return_to_launch]
        phases: [dispatched, observed_success]
        required: true
      - type: [notice, report, request_evidence, handoff, status]
