catalog: uav-crazyflie
state:
  vehicle:
    connected: true
    armed: true
    in_air: true
    mode: offboard
    control: gate
    landing: false
    north_m: 0
    east_m: 0
    altitude_m: 0.5
    heading_deg: 0
    speed_m_s: 0
    battery_percent: 90
    range_m: 0.5
    health: { gyro: true, accel: true, local_position: true }
    home: null
    track: []
  map: { box: { north_m: [-2, 2], east_m: [-2, 2] } }

scenarios:
  - name: it moves, and reports its range
    bundle: &forward
      - { id: forward, type: move, payload: { forward_m: 1 } }
      - { id: range, type: report, payload: { quantity: range } }
    expect: { forward: observed_success, range: emitted }
  - name: the move goes stale, and the report still goes out
    change: { map: { obstacles: [{ north_m: [0.8, 1.2], east_m: [-0.2, 0.2] }] } }
    bundle: *forward
    expect: { forward: withheld drift clear_of_obstacles, range: emitted }
    obligations: [forward]
  - name: something comes close below it
    bundle: *forward
    while_running: { change: { vehicle: { range_m: 0.05 } } }
    expect: { forward: failed stays_clear_below }
  - name: a low battery stops a move, and not the way back
    state: { vehicle: { battery_percent: 15 } }
    bundle: [{ id: forward, type: move, payload: { forward_m: 1 } }, { id: back, type: backtrack_and_land }]
    expect: { forward: withheld battery, back: observed_success }
