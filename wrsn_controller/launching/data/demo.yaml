# 40 part-drained nodes within 200 m of the base, and three small vehicles.
version: 1
nodes: demo.csv
base: {x: 0, y: 0}
node_reserve: 0.2   # some nodes start below it, so vehicles leave at once
fleet:
  vehicles: 3
  capacity_j: 3000
  speed_mps: 8
  travel_power_w: 16
  charge_power_w: 10
  efficiency: 0.6
  turnaround_s: 60
