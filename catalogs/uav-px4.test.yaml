catalog: uav-px4
now: 2030-01-01T00:00:00Z
state:
  vehicle:
    connected: true
    armed: true
    in_air: true
    mode: hold
    control: gate
    landing: false
    north_m: 0
    east_m: 0
    altitude_m: 10
    heading_deg: 0
    speed_m_s: 0
    battery_percent: 90
    health:
      { gyro: true, accel: true, mag: true, local_position: true, global_position: true, home: true, armable: true }
    home: { lat: 47, lon: 8, amsl_m: 500 }
  map: { type: FeatureCollection, features: [] }
  traffic: { now: 2030-01-01T00:00:00Z, aircraft: [] }
  authority: { pilot: the operator, until: 2030-01-01T02:00:00Z, can_abort: true }
  environment: { metar: LSZH 312350Z 27005KT 9999 FEW040 05/01 Q1021, preflight_at: 2029-12-31T23:30:00Z }

scenarios:
  - name: a clear flight arrives, and says so
    bundle: &flight
      - { id: go, type: goto, payload: { north_m: 200, east_m: 0, altitude_m: 20 } }
      - { id: arrived, type: status, payload: { text: Arrived. }, requires: [go] }
      - { id: battery, type: report, payload: { quantity: battery } }
    expect: { go: observed_success, arrived: emitted, battery: emitted }
  - name: a zone appears while the agent thinks
    change: &zone
      map:
        {
          features:
            [{ type: Feature, properties: { radius_m: 20 }, geometry: { type: Point, coordinates: [8, 47.001] } }],
        }
    bundle: *flight
    expect: { go: withheld drift auth3_zones, arrived: withheld prerequisite_blocked, battery: emitted }
    obligations: [go]
  - name: a zone appears in flight
    bundle: *flight
    while_running: { change: *zone }
    expect: { go: failed auth3_zones, arrived: invalidated }
  - name: the traffic feed stops in flight
    bundle: *flight
    while_running: { after: 11s }
    expect: { go: failed stale, arrived: invalidated }
  - name: the pilot takes over
    bundle: *flight
    while_running: { change: { vehicle: { control: pilot, mode: position } } }
    expect: { go: failed in_control }
  - name: it lands with no map, no traffic, no authority and no weather
    state: { map: null, traffic: null, authority: null, environment: null }
    bundle: [{ id: down, type: land }]
    expect: { down: observed_success }
