version: 1
name: three nodes and a pond
nodes: nodes.csv
crs: local
base:
  x: 0.0
  y: 0.0
node_reserve: 0.1
charge_ceiling: 0.95
fleet:
  capacity_j: 8000.0
  reserve_j: 500.0
  speed_mps: 2.0
  travel_power_w: 16.0
  charge_power_w: 10.0
  efficiency: 0.6
  turnaround_s: 60.0
  dock_s: 0.0
  vehicles: 2
  berth_spacing_m: 0.0
  separation_m: 0.0
search:
  iterations: 2
  time_limit_s: null
  operators: strengthened
  ants: 10
  pheromone_weight: 1.0
  visibility_weight: 3.0
  evaporation: 0.1
  deposit: 1.0
  elite_ants: 5
  max_min: true
  fireworks: 4
  sparks: null
  amplitude: 6.0
  mutation_share: 0.05
  removed_stops: 10.0
  neighbours: 6
  ant_steps: 1.0
  temperature: 1.0
simulation:
  seed: 0
  drain_error: 0.1
  drain_drift_s: null
  report_period_s: 300.0
  charger: generic-charger
  battery: generic-battery
  faults: []
georeference:
  crs: +proj=tmerc +lat_0=52.520000000 +lon_0=13.404500000 +k=1 +datum=WGS84 +units=m
    +type=crs
  origin:
  - 0.0
  - 0.0
keep_out: zones.geojson
keep_out_clearance_m: 2.0
