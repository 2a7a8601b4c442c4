# Alert rules for terminoded. Add this file to rule_files in prometheus.yml.
groups:
  - name: terminoded
    rules:
      - alert: TerminodedRadioDown
        expr: terminoded_radio_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The radio of {{ $labels.instance }} carries no frames."
          description: Run terminoded doctor on the node.

      - alert: TerminodedNoFix
        expr: terminoded_gps_fix == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not know its position."
          description: Check the receiver and its view of the sky. terminoded status shows its state.

      # In cbf mode idle nodes are silent, so having no neighbours is normal.
      - alert: TerminodedNoNeighbors
        expr: |
          terminoded_neighbors == 0
          and on (job, instance) terminoded_radio_up == 1
          unless on (job, instance) terminoded_node_info{forwarding="cbf"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} hears no other node."
          description: It is out of range, or has another SSID, channel, key or forwarding mode.

      # Only the reasons that mean a packet was lost: duplicates and multicast are dropped in a sound mesh too.
      - alert: TerminodedDrops
        expr: |
          sum without (reason) (rate(terminoded_drops_total{reason=~"hop_limit|no_neighbor|no_fix|dead_end|left_tlr|link_failed|buffer_full|queue_full|table_full|delivery_error"}[5m]))
          > 0.1 + 0.05 * sum without (choice) (rate(terminoded_packets_forwarded_total[5m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops more than 5% of the packets that it should pass on."
          description: terminoded status gives the reasons, and terminoded trace the place.

      - alert: TerminodedWrongKey
        expr: terminoded_strangers{reason="wrong_key"} > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} hears a node with another network key."
          description: terminoded neighbors names it. If it is yours, give it the key file.

      - alert: TerminodedIncompatibleNeighbor
        expr: terminoded_strangers{reason!="wrong_key"} > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} hears a node that it cannot work with."
          description: terminoded neighbors names it. Give both the same --forwarding, or update the older.

      - alert: TerminodedAddressClash
        expr: terminoded_address_clashes > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} knows of an address that two nodes claim."
          description: Its log names both. Give one of them another --address.

      - alert: TerminodedSplitCell
        expr: terminoded_radio_bssid_mismatch == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The radio of {{ $labels.instance }} uses another BSSID than the mesh."
          description: The mesh may split into cells. Run terminoded doctor on the node.

      - alert: TerminodedReloadFailed
        expr: terminoded_config_last_reload_successful == 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not reload, and runs with its old settings and keys."
          description: terminoded status says why. Mend that, and reload again.

      - alert: TerminodedNodeLost
        expr: terminoded_team_nodes{state="lost"} > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lost {{ $value }} of the nodes that it watches."
          description: terminoded nodes gives their last place and time.

      - alert: TerminodedGone
        expr: up == 0 and on (job, instance) last_over_time(terminoded_node_info[1d])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} no longer answers Prometheus."
          description: It is off, or cut off from the mesh. Its other alerts cannot fire meanwhile.
