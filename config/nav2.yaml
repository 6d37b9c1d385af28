# Nav2 for one vehicle in an open field, without a map of obstacles. See docs/robot/driving.md.
# launch/nav2.launch.py loads it. Fit the speeds, the radius and the scan to your vehicle.

/**/bt_navigator:
  ros__parameters:
    global_frame: map
    robot_base_frame: base_link
    odom_topic: odom
    navigators: [navigate_to_pose]
    navigate_to_pose:
      plugin: nav2_bt_navigator::NavigateToPoseNavigator
    # Each tick sends feedback, which the controller has to receive.
    bt_loop_duration: 100
    # In milliseconds. The default of 20 aborts goals on a busy computer.
    default_server_timeout: 2000
    wait_for_service_timeout: 10000

/**/planner_server:
  ros__parameters:
    expected_planner_frequency: 1.0
    planner_plugins: [GridBased]
    GridBased:
      plugin: nav2_navfn_planner::NavfnPlanner
      tolerance: 0.5
      use_astar: true
      allow_unknown: true

/**/controller_server:
  ros__parameters:
    controller_frequency: 10.0
    costmap_update_timeout: 2.0
    failure_tolerance: 3.0
    progress_checker_plugins: [progress_checker]
    goal_checker_plugins: [goal_checker]
    controller_plugins: [FollowPath]
    progress_checker:
      plugin: nav2_controller::SimpleProgressChecker
      required_movement_radius: 0.5
      movement_time_allowance: 15.0
    # Loose, since docking does the rest.
    goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
      xy_goal_tolerance: 0.25
      yaw_goal_tolerance: 3.15
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 1.0
      lookahead_dist: 1.0
      approach_velocity_scaling_dist: 1.5
      min_approach_linear_velocity: 0.15
      rotate_to_heading_angular_vel: 1.0
      max_angular_accel: 3.0
      transform_tolerance: 0.5
      # The same as the local costmap's.
      inflation_cost_scaling_factor: 2.0

/**/behavior_server:
  ros__parameters:
    global_frame: map
    local_frame: odom
    robot_base_frame: base_link
    transform_tolerance: 0.5
    behavior_plugins: [spin, backup, wait]
    spin:
      plugin: nav2_behaviors::Spin
    backup:
      plugin: nav2_behaviors::BackUp
    wait:
      plugin: nav2_behaviors::Wait

/**/global_costmap:
  ros__parameters:
    global_frame: map
    robot_base_frame: base_link
    robot_radius: 0.4
    transform_tolerance: 0.5
    # It moves with the vehicle, and must reach further than drive.horizon_m each way.
    rolling_window: true
    width: 80
    height: 80
    resolution: 0.2
    update_frequency: 1.0
    publish_frequency: 0.2
    plugins: [obstacle_layer, inflation_layer]
    filters: [keepout_filter]
    obstacle_layer:
      plugin: nav2_costmap_2d::ObstacleLayer
      observation_sources: scan
      scan:
        topic: scan
        data_type: LaserScan
        marking: true
        clearing: true
        inf_is_valid: true
        max_obstacle_height: 2.0
        obstacle_max_range: 8.0
        raytrace_max_range: 9.0
    inflation_layer:
      plugin: nav2_costmap_2d::InflationLayer
      inflation_radius: 1.6
      cost_scaling_factor: 2.0
    keepout_filter:
      plugin: nav2_costmap_2d::KeepoutFilter
      filter_info_topic: costmap_filter_info

/**/local_costmap:
  ros__parameters:
    global_frame: odom
    robot_base_frame: base_link
    robot_radius: 0.4
    transform_tolerance: 0.5
    rolling_window: true
    width: 8
    height: 8
    resolution: 0.1
    update_frequency: 5.0
    publish_frequency: 2.0
    # No keep-out filter here: the mask includes the clearance, and this map adds the radius.
    plugins: [obstacle_layer, inflation_layer]
    obstacle_layer:
      plugin: nav2_costmap_2d::ObstacleLayer
      observation_sources: scan
      scan:
        topic: scan
        data_type: LaserScan
        marking: true
        clearing: true
        inf_is_valid: true
        max_obstacle_height: 2.0
        obstacle_max_range: 4.0
        raytrace_max_range: 5.0
        # Without scans for this long, Nav2 stops.
        expected_update_rate: 2.0
    inflation_layer:
      plugin: nav2_costmap_2d::InflationLayer
      inflation_radius: 1.0
      cost_scaling_factor: 2.0

/**/keepout_mask_server:
  ros__parameters:
    frame_id: map
    topic_name: keepout_mask

/**/keepout_info_server:
  ros__parameters:
    type: 0
    filter_info_topic: costmap_filter_info
    mask_topic: keepout_mask
