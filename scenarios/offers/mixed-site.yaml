# Made-up offers for the mixed site. docs/site/sizing.md explains the keys. Choose among them with
#   wrsn size scenarios/mixed-site.yaml scenarios/offers/mixed-site.yaml
version: 1
vehicles:
  mule: {price: 15000, capacity_wh: 800, reserve_wh: 80, speed_mps: 0.8,
         travel_power_w: 120, charge_power_w: 20, turnaround_s: 14400}
  scout: {price: 6000, capacity_wh: 200, reserve_wh: 20, speed_mps: 1.5,
          travel_power_w: 50, charge_power_w: 8, turnaround_s: 3600}
  mouse: {price: 2500, capacity_wh: 30, reserve_wh: 3, speed_mps: 0.7,
          travel_power_w: 15, charge_power_w: 3, turnaround_s: 7200}
sheds:
  station: {price: 0, x: 0, y: 0}       # it stands already
  hut: {price: 1200, x: 700, y: 40}
  new: {price: 3000}                    # without a place, one is proposed
swap_price: 20
kwh_price: 0.25
years: 6
