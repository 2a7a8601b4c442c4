# Run with: promtool test rules alerts_test.yml
# In each case the alert fires for the node "faulty" and for no other.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'terminoded_radio_up{instance="faulty"}', values: 0x20}
      - {series: 'terminoded_radio_up{instance="rejoined"}', values: 1x19 0}
    alert_rule_test:
      - alertname: TerminodedRadioDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: faulty, severity: critical}
            exp_annotations:
              summary: The radio of faulty carries no frames.
              description: Run terminoded doctor on the node.

  - interval: 1m
    input_series:
      - {series: 'terminoded_gps_fix{instance="faulty"}', values: 1x9 0x10}
      - {series: 'terminoded_gps_fix{instance="tunnel"}', values: 1x17 0x2}
    alert_rule_test:
      - alertname: TerminodedNoFix
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: faulty, severity: warning}
            exp_annotations:
              summary: faulty does not know its position.
              description: Check the receiver and its view of the sky. terminoded status shows its state.

  - interval: 1m
    input_series:
      - {series: 'terminoded_neighbors{instance="faulty"}', values: 0x20}
      - {series: 'terminoded_radio_up{instance="faulty"}', values: 1x20}
      - {series: 'terminoded_node_info{instance="faulty", forwarding="auto"}', values: 1x20}
      - {series: 'terminoded_neighbors{instance="sound"}', values: 2x20}
      - {series: 'terminoded_radio_up{instance="sound"}', values: 1x20}
      - {series: 'terminoded_node_info{instance="sound", forwarding="auto"}', values: 1x20}
      - {series: 'terminoded_neighbors{instance="no-radio"}', values: 0x20}
      - {series: 'terminoded_radio_up{instance="no-radio"}', values: 0x20}
      - {series: 'terminoded_node_info{instance="no-radio", forwarding="auto"}', values: 1x20}
      - {series: 'terminoded_neighbors{instance="idle"}', values: 0x20}
      - {series: 'terminoded_radio_up{instance="idle"}', values: 1x20}
      - {series: 'terminoded_node_info{instance="idle", forwarding="cbf"}', values: 1x20}
    alert_rule_test:
      - alertname: TerminodedNoNeighbors
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: faulty, severity: warning}
            exp_annotations:
              summary: faulty hears no other node.
              description: It is out of range, or has another SSID, channel, key or forwarding mode.

  - interval: 1m
    input_series:
      - {series: 'terminoded_drops_total{instance="faulty", reason="dead_end"}', values: 0+60x20}
      - {series: 'terminoded_packets_forwarded_total{instance="faulty", choice="greedy"}', values: 0+600x20}
      - {series: 'terminoded_drops_total{instance="busy", reason="link_failed"}', values: 0+60x20}
      - {series: 'terminoded_drops_total{instance="busy", reason="duplicate"}', values: 0+6000x20}
      - {series: 'terminoded_packets_forwarded_total{instance="busy", choice="greedy"}', values: 0+6000x20}
    alert_rule_test:
      - alertname: TerminodedDrops
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: faulty, severity: warning}
            exp_annotations:
              summary: faulty drops more than 5% of the packets that it should pass on.
              description: terminoded status gives the reasons, and terminoded trace the place.

  - interval: 1m
    input_series:
      - {series: 'terminoded_strangers{instance="faulty", reason="wrong_key"}', values: 1x20}
      - {series: 'terminoded_strangers{instance="sound", reason="wrong_key"}', values: 0x20}
      - {series: 'terminoded_strangers{instance="other", reason="wrong_mode"}', values: 1x20}
    alert_rule_test:
      - alertname: TerminodedWrongKey
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: faulty, severity: warning, reason: wrong_key}
            exp_annotations:
              summary: faulty hears a node with another network key.
              description: terminoded neighbors names it. If it is yours, give it the key file.

  - interval: 1m
    input_series:
      - {series: 'terminoded_strangers{instance="faulty", reason="wrong_mode"}', values: 1x20}
      - {series: 'terminoded_strangers{instance="other", reason="wrong_key"}', values: 1x20}
    alert_rule_test:
      - alertname: TerminodedIncompatibleNeighbor
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: faulty, severity: warning, reason: wrong_mode}
            exp_annotations:
              summary: faulty hears a node that it cannot work with.
              description: terminoded neighbors names it. Give both the same --forwarding, or update the older.

  - interval: 1m
    input_series:
      - {series: 'terminoded_address_clashes{instance="faulty"}', values: 0x19 1}
      - {series: 'terminoded_address_clashes{instance="mended"}', values: 1x9 0x10}
    alert_rule_test:
      - alertname: TerminodedAddressClash
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: faulty, severity: warning}
            exp_annotations:
              summary: faulty knows of an address that two nodes claim.
              description: Its log names both. Give one of them another --address.

  - interval: 1m
    input_series:
      - {series: 'terminoded_radio_bssid_mismatch{instance="faulty"}', values: 1x20}
      - {series: 'terminoded_radio_bssid_mismatch{instance="sound"}', values: 0x20}
    alert_rule_test:
      - alertname: TerminodedSplitCell
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: faulty, severity: warning}
            exp_annotations:
              summary: The radio of faulty uses another BSSID than the mesh.
              description: The mesh may split into cells. Run terminoded doctor on the node.

  - interval: 1m
    input_series:
      - {series: 'up{instance="faulty"}', values: 1x4 0x15}
      - {series: 'terminoded_node_info{instance="faulty"}', values: 1x4 stale}
      - {series: 'up{instance="another-program"}', values: 0x20}
    alert_rule_test:
      - alertname: TerminodedGone
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: faulty, severity: warning}
            exp_annotations:
              summary: faulty no longer answers Prometheus.
              description: It is off, or cut off from the mesh. Its other alerts cannot fire meanwhile.

  - interval: 1m
    input_series:
      - {series: 'terminoded_team_nodes{instance="faulty",state="lost"}', values: 0x4 2x15}
      - {series: 'terminoded_team_nodes{instance="sound",state="lost"}', values: 0x20}
      - {series: 'terminoded_team_nodes{instance="sound",state="present"}', values: 7x20}
    alert_rule_test:
      - alertname: TerminodedNodeLost
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: faulty, state: lost, severity: warning}
            exp_annotations:
              summary: faulty has lost 2 of the nodes that it watches.
              description: terminoded nodes gives their last place and time.

  - interval: 1m
    input_series:
      - {series: 'terminoded_config_last_reload_successful{instance="faulty"}', values: 1 0x120}
      - {series: 'terminoded_config_last_reload_successful{instance="mended"}', values: 1 0x100 1x20}
    alert_rule_test:
      - alertname: TerminodedReloadFailed
        eval_time: 2h
        exp_alerts:
          - exp_labels: {instance: faulty, severity: warning}
            exp_annotations:
              summary: faulty could not reload, and runs with its old settings and keys.
              description: terminoded status says why. Mend that, and reload again.
