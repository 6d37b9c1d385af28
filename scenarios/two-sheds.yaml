# A made-up site with two blocks of nodes, 1.5 km apart, and a shed at each. A big slow rover
# parks among the weather masts, and a small quick one among the soil probes.
version: 1
nodes: two-sheds.csv
cell: li-ion
charge_ceiling: 0.9
hours: {from: "07:00", to: "19:00", timezone: Europe/Paris}

fleet:
  efficiency: 0.6               # holds for each vehicle that states none of its own
  vehicles:
    - name: mule
      berth: {x: 0, y: 0}
      capacity_wh: 1000
      reserve_wh: 100
      speed_mps: 0.8
      travel_power_w: 150
      charge_power_w: 15
      turnaround_s: 14400
    - name: scout
      berth: {x: 1500, y: 0}
      capacity_wh: 150
      reserve_wh: 15
      speed_mps: 1.6
      travel_power_w: 50
      charge_power_w: 8
      turnaround_s: 3600
