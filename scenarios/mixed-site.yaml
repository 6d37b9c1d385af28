# A made-up research station in a river valley, from December on. Rehearse its winter with
#   wrsn simulate scenarios/mixed-site.yaml --duration 90d
version: 1
nodes: mixed-site.csv           # its `kind` column names one of these; it also has `priority`
node_kinds:
  mast:                         # weather and flux masts
    {cell: lifepo4, capacity_wh: 38, power_mw: 55, max_charge_w: 12, charge_above_c: 0}
  probe:                        # soil probes, on one 18650 cell
    {cell: li-ion, capacity_wh: 9.6, power_mw: 11, max_charge_w: 4, charge_above_c: 0}
  tag:                          # on trees; either charger could give them several times too much
    {cell: nimh, capacity_wh: 2.4, power_mw: 3, max_charge_w: 1, charge_above_c: -10}
charge_ceiling: 0.9
hours: {from: "08:00", to: "17:00", timezone: Europe/Paris}

fleet:
  efficiency: 0.6
  vehicles:
    - name: mule                # big and slow, at the station
      berth: {x: 0, y: 0}
      capacity_wh: 800
      reserve_wh: 80
      speed_mps: 0.8
      travel_power_w: 120
      charge_power_w: 20
      turnaround_s: 14400
    - name: scout               # small and quick, in a hut by the wood
      berth: {x: 700, y: 40}
      capacity_wh: 200
      reserve_wh: 20
      speed_mps: 1.5
      travel_power_w: 50
      charge_power_w: 8
      turnaround_s: 3600

areas:
  meadow: [[180, -220], [480, -220], [480, -10], [180, -10]]    # it floods
  wood: [[600, 110], [900, 110], [900, 330], [600, 330]]

# Known from the start. A date alone is the whole of that day.
closures:
  - {from: 2026-12-24, until: 2026-12-27}                       # nobody is on site
  - {area: wood, from: 2027-01-11, until: 2027-01-17}           # felling
  - {vehicle: mule, from: 2027-02-01, until: 2027-02-05}        # away for a new gearbox

# What the planner learns only as it goes. Times count from `start`; a day is 86400 s.
simulation:
  start: 2026-12-01 08:00
  restart: true
  drain_error: 0.2
  capacity_loss: 0.1
  coupling_failure: 0.02
  slowness: 0.1
  report_period_s: 3600
  gauge_noise: 0.02
  report_loss: 0.1
  weather:
    mean_c: 4
    daily_swing_c: 7
    cold_spells:
      - {at_s: 864000, for_s: 432000, drop_c: 12}               # five days from day 10
      - {at_s: 4320000, for_s: 691200, drop_c: 14}              # eight days from day 50
    forecast_days: 7
  closures:
    - {area: meadow, at_s: 1555200, for_s: 345600, notice_s: 172800}    # a flood, foreseen
    - {area: meadow, at_s: 6400800, for_s: 259200}                      # and one that is not
  faults:
    - {kind: breakdown, vehicle: scout, at_s: 2592000, for_s: 518400}   # mended after six days
  battery_swaps:
    - {node: probe3, at_s: 1740000}
