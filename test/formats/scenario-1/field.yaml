version: 1
name: three nodes and a pond
nodes: nodes.csv
base: {lat: 52.52, lon: 13.4045}
keep_out: pond.geojson
keep_out_clearance_m: 2
node_reserve: 0.1
charge_ceiling: 0.95
fleet: {vehicles: 2, speed_mps: 2, capacity_j: 8000, reserve_j: 500}
search: {iterations: 2}
simulation: {drain_error: 0.1, report_period_s: 300}
