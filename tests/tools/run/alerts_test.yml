rule_files: [../../../config/prometheus/alerts.yml]
evaluation_interval: 15s
tests:
  - name: a sound flight and a processor on the ground raise nothing
    interval: 15s
    input_series:
      - {series: 'up{job="sarflow", instance="air"}', values: 1x20}
      - {series: 'sarflow_pulses_received_total{instance="air", channel="0"}', values: 0+15000x20}
      - {series: 'sarflow_pulses_missing_total{instance="air", channel="0"}', values: 0+15x20}
      - {series: 'sarflow_channel_up{instance="air", channel="0"}', values: 1x20}
      - {series: 'sarflow_real_time_margin{instance="air"}', values: 3x20}
      - {series: 'sarflow_windows_dropped_total{instance="air"}', values: 2x20}
      - {series: 'sarflow_pulses_received_total{instance="ground", channel="0"}', values: 0x20}
      - {series: 'sarflow_channel_up{instance="ground", channel="0"}', values: 0x20}
      - {series: 'sarflow_nav_up{instance="ground"}', values: 0x20}
      - {series: 'sarflow_real_time_margin{instance="ground"}', values: 0x20}
      - {series: 'sarflow_condition{instance="air", code="jammer", severity="warning"}', values: 0x20}
      - {series: 'sarflow_condition{instance="air", code="interference", severity="notice"}', values: 1x20}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 4m, exp_samples: []}

  - name: each fault raises its alert
    interval: 15s
    input_series:
      - {series: 'up{job="sarflow", instance="off"}', values: 0x20}
      - {series: 'sarflow_recording_failed{instance="air"}', values: 1x20}
      - {series: 'sarflow_record_queue_bytes{instance="air"}', values: 200000000x20}
      - {series: 'sarflow_pulses_received_total{instance="air", channel="0"}', values: 0+15000x20}
      - {series: 'sarflow_pulses_missing_total{instance="air", channel="0"}', values: 0+300x20}
      - {series: 'sarflow_channel_up{instance="air", channel="1"}', values: 0x20}
      - {series: 'sarflow_nav_up{instance="air"}', values: 0x20}
      - {series: 'sarflow_windows_dropped_total{instance="air"}', values: 0+1x20}
      - {series: 'sarflow_real_time_margin{instance="air"}', values: 0.8x20}
      - {series: 'sarflow_condition{instance="air", code="jammer", severity="warning"}', values: 1x20}
      - {series: 'sarflow_condition{instance="air", code="ground_gone", severity="fault"}', values: 1x20}
      - {series: 'sarflow_pulses_received_total{instance="stopped", channel="0"}', values: 500x20}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="SarflowDown"}', value: 1}
          - {labels: '{alertname="SarflowRecordingIncomplete"}', value: 1}
          - {labels: '{alertname="SarflowDiskSlow"}', value: 1}
          - {labels: '{alertname="SarflowChannelSilent"}', value: 1}
          - {labels: '{alertname="SarflowNavLost"}', value: 1}
          - {labels: '{alertname="SarflowPulsesStopped"}', value: 1}
          - {labels: '{alertname="SarflowPulsesMissing"}', value: 1}
          - {labels: '{alertname="SarflowWindowsDropped"}', value: 1}
          - {labels: '{alertname="SarflowOverloaded"}', value: 1}
          - {labels: '{alertname="SarflowFault"}', value: 1}
          - {labels: '{alertname="SarflowWarnings"}', value: 1}
