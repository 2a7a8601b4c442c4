# What goes wrong with a radio in the field.
. /bin/guest.sh

three_daemons_join_and_carry_a_two_hop_ping() {
	start 0; start 1; start 2
	crosses
	eventually on 0 ping -c1 -W3 -s 1300 fdb7:8f3e:51c4::ff:fe00:200
	prints 'Reached .* in 2 hops' eventually_traces
	prints 'Joined IBSS 02:' on 1 iw dev wlan1 link
	prints 'freq: 2437' on 1 iw dev wlan1 link
	doctor 1 >doctor.out || { cat doctor.out; return 1; }
	prints "ok +bssid" cat doctor.out
	prints "ok +isolation" cat doctor.out
	prints 'width: 20 MHz,' on 1 iw dev wlan1 info
}

# Node 2's radio gets an IP stack that is open, as a station without the key has.
outsider_reaches_node_1() {
	on 2 ip address replace 192.0.2.2/24 dev wlan2
	on 1 ip address replace 192.0.2.1/24 dev wlan1
	on 2 ping -c1 -W1 192.0.2.1 || on 2 ping -c1 -W1 fe80::ff:fe00:100%wlan2
}

row15_a_station_without_the_key_reaches_nothing() {
	stop 2; start 2 --isolate off
	crosses
	if outsider_reaches_node_1; then return 1; fi
	stop 1 KILL
	if outsider_reaches_node_1; then return 1; fi
	start 1 --isolate off
	eventually outsider_reaches_node_1
	stop 1; start 1
	crosses
	on 1 nft flush ruleset
	logged 1 'mended="the isolation of wlan1'
	on 1 ip address flush dev wlan1 scope global
	on 2 ip address flush dev wlan2 scope global
}

# Each fault is made while the relay's daemon is paused, so that it sees only the result.
paused() {
	kill -STOP "$(<pid1)"
	on 1 bash -ec "$1"
	kill -CONT "$(<pid1)"
}

row1_another_bssid_is_named_and_left() {
	paused 'iw dev wlan1 ibss leave; iw dev wlan1 ibss join mesh 2437 fixed-freq 02:12:34:56:78:9a; sleep 1'
	logged 1 'split into cells.*uses BSSID 02:12:34:56:78:9a'
	crosses
}

row3_managed_mode_is_noticed_and_undone() {
	paused 'ip link set wlan1 down; iw dev wlan1 set type managed; ip link set wlan1 up'
	logged 1 'took the radio out of its cell'
	crosses
	paused 'iw dev wlan1 ibss leave; iw dev wlan1 ibss join other 2412 fixed-freq 02:00:00:00:00:77'
	eventually prints 'SSID: mesh' on 1 iw dev wlan1 link
	crosses
}

row4_a_flap_rfkill_and_a_new_index_need_no_restart() {
	paused 'ip link set wlan1 down; ip link set wlan1 up'
	crosses
	soft=$(on 1 bash -c 'echo /sys/class/net/wlan1/phy80211/rfkill*/soft')
	on 1 bash -c "echo 1 >$soft"
	logged 1 'blocked by rfkill'
	prints 'FAIL +rfkill' doctor 1
	on 1 bash -c "echo 0 >$soft"
	crosses
	on 1 iw dev wlan1 del
	logged 1 'there is no interface'
	on 1 iw phy phy1 interface add wlan1 type managed
	crosses
	prints 'hook ingress device "wlan1"' on 1 nft list ruleset
}

a_killed_daemon_takes_up_the_cell_as_it_is() {
	stop 1 KILL
	start 1
	crosses
	prints '"joins": 0' terminoded status --json --socket sock1
	stop 1 # which ends the isolation, so it must leave the cell
	prints 'Not connected' on 1 iw dev wlan1 link
	start 1
}

sigterm_puts_the_radio_back() {
	stop 2
	prints 'type managed' on 2 iw dev wlan2 info
	prints '<BROADCAST,MULTICAST>' on 2 ip link show wlan2
	prints 'does not exist' on 2 ip link show terminode0
	[[ ! -e sock2 ]]
	prints 'ok +channel +channel 6 is allowed' doctor 2
}

a_forbidden_channel_is_named_and_nothing_stays_changed() {
	on 2 ip link set wlan2 up
	prints '^terminoded: channel 36 on wlan2 is not allowed.*iw reg set.*1, 2, 3' once 2 --channel 36
	prints 'type managed' on 2 iw dev wlan2 info
	prints ',UP>' on 2 ip link show wlan2
	prints 'FAIL +channel' doctor 2 --channel 36
}

row2_a_busy_radio_names_its_holder() {
	# mac80211 allows one ad hoc interface on a radio, and answers EBUSY for the next.
	on 2 iw phy phy2 interface add other type ibss addr 02:00:00:00:02:77
	on 2 ip link set other up
	echo 'ctrl_interface=/run/wpa_supplicant' >wpa.conf
	on 2 wpa_supplicant -B -P /tmp/wpa.pid -i wlan2 -c /tmp/wpa.conf
	prints '^terminoded: cannot .* busy: wpa_supplicant probably holds it; sudo systemctl' once 2
	prints 'FAIL +holders +wpa_supplicant holds wlan2' doctor 2
	start 2 --wait-for-interface
	logged 2 'busy: wpa_supplicant'
	wpa=$(<wpa.pid)
	kill "$wpa"
	eventually ended "$wpa"
	on 2 iw dev other del
	crosses
}

row4_an_interface_may_appear_after_the_start() {
	stop 2
	[[ -z $(on 2 nft list ruleset) ]]
	on 2 iw dev wlan2 del
	prints '^terminoded: there is no interface "wlan2"' once 2
	start 2 --wait-for-interface
	eventually prints 'Radio +down: there is no interface' terminoded status --socket sock2
	on 2 iw phy phy2 interface add wlan2 type managed
	crosses
	eventually on 0 ping -c1 -W3 fdb7:8f3e:51c4::ff:fe00:200
}

step three_daemons_join_and_carry_a_two_hop_ping
step row15_a_station_without_the_key_reaches_nothing
step row1_another_bssid_is_named_and_left
step row3_managed_mode_is_noticed_and_undone
step row4_a_flap_rfkill_and_a_new_index_need_no_restart
step a_killed_daemon_takes_up_the_cell_as_it_is
step sigterm_puts_the_radio_back
step a_forbidden_channel_is_named_and_nothing_stays_changed
step row2_a_busy_radio_names_its_holder
step row4_an_interface_may_appear_after_the_start
