# One vehicle. Copy to /etc/wrsn/hardware.yaml; docs/robot/deployment.md explains each key.
version: 1

# Measure these. One that is left out is warned of, and a slow or cautious value is taken.
vehicle:
  capacity_j: 360000      # 100 Wh
  reserve_j: 36000
  speed_mps: 1.0
  travel_power_w: 30
  charge_power_w: 10
  turnaround_s: 3600
  accel_mps2: 0.5
  turn_rate_radps: 1.0
  dock_s: 2

charger:
  profile: generic-charger
  port: /dev/wrsn/charger

battery:
  profile: vedirect
  port: /dev/wrsn/battery

# Under load, with enough left for the longest way home. This suits a 12 V lead-acid battery.
battery_floor_v: 11.5

# Where it shares no network with the base; see docs/robot/link.md.
# link: {mqtt: "mqtts://broker.example.org", username: mv1, password_file: broker.password}

drive:
  kind: cmd_vel           # or nav2; see docs/robot/driving.md
  stamped: true           # TwistStamped, as Jazzy's drives take; false for Twist
  tolerance_m: 0.1
  odometry_origin: {x_m: 0, y_m: 0, yaw_rad: 0}
