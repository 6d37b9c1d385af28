# A made-up orchard: 30 part-drained nodes around a pond, a barn and a crop block.
version: 1
nodes: orchard.csv
base:
  x: 0
  y: 0
keep_out: orchard.geojson
keep_out_clearance_m: 2
fleet:
  vehicles: 2
  capacity_j: 10000
  reserve_j: 500
  speed_mps: 4
  travel_power_w: 8
  charge_power_w: 10
  efficiency: 0.6
  turnaround_s: 60
