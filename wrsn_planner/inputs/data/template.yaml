# The figures below are examples: put in your own, then run 'wrsn check' on this file.
# Remove the '# ' before a key to use it. docs/site/scenarios.md describes them all.
version: 1
nodes: nodes.csv                  # relative to this file

# Needed only if the table is read wrongly.
# columns: {id: 1, x: 2, y: 3}    # by number or by name
# crs: UTM 11N                    # or an EPSG code, or local for plain metres
# sheet: Sensors                  # of a workbook
# encoding: cp1251                # of text that is not Unicode
# decimal: comma                  # or point

# Where the vehicles start and recharge; the nodes' centre unless you say otherwise.
base: {x: 0, y: 0}

# For columns that the table lacks, and for blank cells.
node_defaults:
  # capacity_j: 100               # or capacity_wh, or capacity_mah with voltage_v
  # energy_percent: 100           # the charge at the start; or energy_j, energy_wh
  # power_w: 0.02                 # the average drain; or power_mw, or current_ma with voltage_v
  # voltage_v: 3.7                # for figures in mAh or mA
# cell: li-ion                    # or lifepo4, nimh, supercapacitor: tells charge from voltage

# For a mixed site. The table's kind column names one, and its other columns win over these.
# node_kinds:
#   probe: {cell: li-ion, max_charge_w: 7, charge_above_c: 0, capacity_wh: 9.6}
#   tag: {cell: supercapacitor, max_charge_w: 1, capacity_j: 4100, priority: 10}
# forecast: forecast.csv          # air temperatures, which cron may replace

node_reserve: 0.05                # the fraction of each node's capacity to keep in hand
charge_ceiling: 1                 # the fraction at which a charge stops; 0.9 suits lithium

# Ponds, buildings and fences to drive round, from a GIS file. docs/site/maps.md has more.
# keep_out: zones.geojson
# keep_out_clearance_m: 2
# boundary: field.kml             # vehicles stay inside
# tracks: lanes.gpkg              # vehicles drive on these lines only,
# tracks_reach_m: 10              # and this far off them to a node

# Working hours. Outside them, vehicles stay at their berths.
# hours: {from: "07:00", to: "19:00", timezone: Europe/Paris, days: mon-sat}

# Ground that can be closed: corners in the table's coordinates, or a map.
# areas: {west: [[0, 20], [300, 20], [300, 420], [0, 420]]}
# closures:                       # in the time zone of the hours; a date is that whole day
#   - {area: west, from: 2027-04-12, until: 2027-04-13}
#   - {from: 2027-05-03 12:00, until: 2027-05-03 18:00}    # the whole site

fleet:
  vehicles: 4                     # or auto: the fewest that keep the field alive
  # Or list them in place of the number. Each begins and ends its trips at its own berth,
  # and its own figures win over those below.
    # - {name: mule, berth: {x: 0, y: 0}, capacity_wh: 1000, speed_mps: 0.8}
    # - {name: scout, berth: {x: 1550, y: 0}}
  capacity_j: 10000               # each vehicle's battery; or capacity_wh
  reserve_j: 0                    # must be left on return
  speed_mps: 8                    # cruising speed
  travel_power_w: 16              # drawn while driving
  charge_power_w: 10              # drawn while charging a node
  efficiency: 0.6                 # the fraction of that power which reaches the node
  turnaround_s: 60                # at its berth, to be full again
  # accel_mps2: 0.5               # a real drive needs these three; ideal when absent
  # turn_rate_radps: 1
  # dock_s: 10                    # to line up with a node
  # separation_m: 1               # between vehicles' centres; they then avoid each other
  # berth_spacing_m: 4            # between parked ones: twice the separation, plus 2
