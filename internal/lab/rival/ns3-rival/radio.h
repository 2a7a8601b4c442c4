// The papers' radio: 802.11 at fixed rates, heard within a disk and sensed within a larger one.
#pragma once

#include <ns3/config.h>
#include <ns3/double.h>
#include <ns3/mobility-model.h>
#include <ns3/string.h>
#include <ns3/wifi-net-device.h>
#include <ns3/wifi-ppdu.h>
#include <ns3/wifi-utils.h>
#include <ns3/yans-wifi-channel.h>
#include <ns3/yans-wifi-helper.h>
#include <ns3/yans-wifi-phy.h>

namespace rival {

using namespace ns3;

// Far above the noise, so that only distance and interference lose frames.
constexpr double edgeDbm = -64;

// A Track goes in straight lines from one waypoint to the next. Time only moves on.
struct Track : MobilityModel {
    struct Waypoint {
        int64_t ns;
        double x, y;
    };
    std::vector<Waypoint> waypoints;

private:
    mutable size_t leg = 0;

    Vector DoGetPosition() const override {
        int64_t now = Simulator::Now().GetTimeStep();
        while (leg + 1 < waypoints.size() && waypoints[leg + 1].ns <= now) {
            leg++;
        }
        const Waypoint& from = waypoints[leg];
        if (leg + 1 == waypoints.size() || now < from.ns) {
            return {from.x, from.y, 0};
        }
        const Waypoint& to = waypoints[leg + 1];
        double part = double(now - from.ns) / double(to.ns - from.ns);
        return {from.x + part * (to.x - from.x), from.y + part * (to.y - from.y), 0};
    }

    void DoSetPosition(const Vector&) override {}

    Vector DoGetVelocity() const override { return {}; }
};

// Power falls with the fourth power of distance, as in the two-ray model.
inline double powerDbm(double ranges) { return edgeDbm - 40 * std::log10(ranges); }

struct Radio {
    std::string standard, unicastMode, broadcastMode;
    double range, sense;
    int queue;
};

// A Phy hands its frames only to the radios that sense them. ns-3's own channel makes a copy and an
// event for every node, and discards the weak ones when they arrive: the same result, more slowly.
struct Phy : YansWifiPhy {
    struct Station {
        Phy* phy;
        Track* track;
    };
    static inline std::vector<Station> stations; // by node
    static inline Radio radio;

    static TypeId GetTypeId() {
        static TypeId id = TypeId("rival::Phy").SetParent<YansWifiPhy>().AddConstructor<Phy>();
        return id;
    }

    void StartTx(Ptr<const WifiPpdu> ppdu, const WifiTxVector&) override {
        constexpr double lightSpeed = 299792458;
        double weakestDbm = GetRxSensitivity() + RatioToDb(ppdu->GetTransmissionChannelWidth() / 20.0);
        Vector from = GetMobility()->GetPosition();
        Time duration = ppdu->GetTxDuration();
        for (uint32_t node = 0; node < stations.size(); node++) {
            auto [phy, track] = stations[node];
            double distance = CalculateDistance(from, track->GetPosition());
            if (phy == this || distance > radio.range * radio.sense) {
                continue;
            }
            if (double dbm = powerDbm(std::max(distance, 1.0) / radio.range); dbm >= weakestDbm) {
                Simulator::ScheduleWithContext(node, Seconds(distance / lightSpeed), arrive, phy, ppdu, dbm, duration);
            }
        }
    }

    static void arrive(Phy* phy, Ptr<const WifiPpdu> ppdu, double dbm, Time duration) {
        RxPowerWattPerChannelBand power{{{0, 0}, DbmToW(dbm)}}; // Yans has one band
        phy->StartReceivePreamble(ppdu, power, duration);
    }
};

struct PhyHelper : YansWifiPhyHelper {
    PhyHelper() { m_phy.front().SetTypeId(Phy::GetTypeId()); }
};

inline NetDeviceContainer install(NodeContainer& nodes, const Radio& radio) {
    Config::SetDefault("ns3::WifiMacQueue::MaxSize", StringValue(std::to_string(radio.queue) + "p"));
    PhyHelper phy;
    phy.SetChannel(CreateObject<YansWifiChannel>());
    for (auto threshold : {"RxSensitivity", "CcaSensitivity", "CcaEdThreshold"}) {
        phy.Set(threshold, DoubleValue(powerDbm(radio.sense)));
    }
    phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "MinimumRssi", DoubleValue(edgeDbm));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(radio.standard == "802.11b" ? WIFI_STANDARD_80211b : WIFI_STANDARD_80211g);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", StringValue(radio.unicastMode), "NonUnicastMode",
                                 StringValue(radio.broadcastMode));
    auto devices = wifi.Install(phy, mac, nodes);
    Phy::radio = radio;
    for (uint32_t i = 0; i < nodes.GetN(); i++) {
        auto own = DynamicCast<Phy>(DynamicCast<WifiNetDevice>(devices.Get(i))->GetPhy());
        Phy::stations.push_back({PeekPointer(own), PeekPointer(nodes.Get(i)->GetObject<Track>())});
    }
    return devices;
}

} // namespace rival
