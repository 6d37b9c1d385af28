# Twelve part-drained nodes within 30 m of the base, a pond, and two vehicles with real drives.
version: 1
nodes: yard.csv
base: {x: 0, y: 0}
keep_out: yard.geojson
keep_out_clearance_m: 1.5
fleet:
  vehicles: 2
  capacity_j: 2000
  speed_mps: 2
  travel_power_w: 8
  charge_power_w: 10
  efficiency: 0.6
  turnaround_s: 30
  accel_mps2: 2
  turn_rate_radps: 1.5
  dock_s: 1
  separation_m: 1
  berth_spacing_m: 4
