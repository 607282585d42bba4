# Alerts for `sarflow run`. List this file under rule_files, and scrape metrics.listen as the job "sarflow", every
# 15 s or more often. `sarflow watch` shows each warning with its remedy.
groups:
  - name: sarflow
    rules:
      - alert: SarflowDown
        expr: up{job="sarflow"} == 0
        for: 30s  # It starts again between flights.
        labels: {severity: critical}
        annotations: {summary: The processor does not answer.}

      - alert: SarflowRecordingIncomplete
        expr: sarflow_recording_failed == 1
        labels: {severity: critical}
        annotations: {summary: The recording lacks data. Check the disk and its free space.}

      - alert: SarflowDiskSlow
        expr: sarflow_record_queue_bytes > 128 * 1024 * 1024  # Half of the queue.
        for: 15s
        labels: {severity: warning}
        annotations: {summary: The disk is falling behind the radar.}

      # These two stay quiet on the ground, while no pulses come at all.
      - alert: SarflowChannelSilent
        expr: sarflow_channel_up == 0 and on (job, instance) rate(sarflow_pulses_received_total[1m]) > 0
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "Channel {{ $labels.channel }} delivers nothing. Check its sender and link."}

      - alert: SarflowNavLost
        expr: sarflow_nav_up == 0 and on (job, instance) rate(sarflow_pulses_received_total[1m]) > 0
        for: 15s
        labels: {severity: critical}
        annotations: {summary: Nav does not cover the pulses. Check the nav unit and nav.time_offset_s.}

      - alert: SarflowPulsesStopped
        expr: >
          sum without (channel) (rate(sarflow_pulses_received_total[1m])) == 0
          and sum without (channel) (sarflow_pulses_received_total) > 0
        labels: {severity: critical}
        annotations: {summary: The radar has stopped without an End.}

      - alert: SarflowPulsesMissing
        # Prediction is tested to hold at 1%.
        expr: rate(sarflow_pulses_missing_total[1m]) > 0.01 * rate(sarflow_pulses_received_total[1m])
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "Channel {{ $labels.channel }} loses over 1% of its pulses. Check its link."}

      - alert: SarflowWindowsDropped
        expr: increase(sarflow_windows_dropped_total[1m]) > 0
        labels: {severity: warning}
        annotations: {summary: Windows go unsearched. The status tells why.}

      - alert: SarflowOverloaded
        expr: sarflow_real_time_margin > 0 and sarflow_real_time_margin < 1  # It is 0 before the first window.
        for: 30s
        labels: {severity: warning}
        annotations: {summary: The machine cannot keep up. Narrow the range interval or lengthen window.hop.}

      # The rules above go by the counters. These two cover every row of docs/conditions.md.
      - alert: SarflowFault
        expr: sarflow_condition{severity="fault"} == 1
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.code }} holds, and the reports are wrong or absent."}

      - alert: SarflowWarnings
        expr: sarflow_condition{severity="warning"} == 1
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.code }} holds, and the reports are worse for it."}
