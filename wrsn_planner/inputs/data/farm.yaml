# A made-up farm with the troubles of a real one. docs/site/scenarios.md explains the keys.
version: 1
nodes: farm.csv
base: {x: 0, y: 0}

# For columns that the table lacks, and for blank cells: one 18650 cell.
node_defaults: {capacity_mah: 2600, voltage_v: 3.7, energy_percent: 80, power_mw: 25}
cell: li-ion
node_reserve: 0.05
charge_ceiling: 0.9

hours: {from: "07:00", to: "19:00", timezone: Europe/Paris}

fleet:
  vehicles: 2
  capacity_wh: 300
  reserve_wh: 30
  speed_mps: 1
  travel_power_w: 60
  charge_power_w: 10
  efficiency: 0.6
  turnaround_s: 7200

# How the world differs from the figures above. The planner is not told.
simulation:
  restart: true                 # an empty node starts again when it is charged
  drain_error: 0.3
  drain_doubling_s: 60000000    # about one node in eight a season
  capacity_loss: 0.2
  efficiency_error: 0.15
  coupling_failure: 0.03
  slowness: 0.2
  report_period_s: 1800
  gauge: voltage
  gauge_noise: 0.02
  gauge_offset: 0.015
  gauge_step: 0.01
  wild_readings: 0.005
  report_loss: 0.2
  outages:
    - {at_s: 1500000, for_s: 172800}
