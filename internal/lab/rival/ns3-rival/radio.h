// The papers' radio: 802.11 at fixed rates, heard within a disk and sensed within a larger one.
#pragma once

#include <ns3/config.h>
#include <ns3/double.h>
#include <ns3/mobility-model.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/string.h>
#include <ns3/yans-wifi-channel.h>
#include <ns3/yans-wifi-helper.h>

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

struct Loss : PropagationLossModel {
    double range;

private:
    double DoCalcRxPower(double, Ptr<MobilityModel> a, Ptr<MobilityModel> b) const override {
        return powerDbm(std::max(a->GetDistanceFrom(b), 1.0) / range);
    }

    int64_t DoAssignStreams(int64_t) override { return 0; }
};

struct Radio {
    std::string standard, unicastMode, broadcastMode;
    double range, sense;
    int queue;
};

inline NetDeviceContainer install(NodeContainer& nodes, const Radio& radio) {
    Config::SetDefault("ns3::WifiMacQueue::MaxSize", StringValue(std::to_string(radio.queue) + "p"));
    auto loss = CreateObject<Loss>();
    loss->range = radio.range;
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(loss);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());

    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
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
    return wifi.Install(phy, mac, nodes);
}

} // namespace rival
