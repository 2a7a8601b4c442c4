// The physics: ns-3's 802.11 in an IBSS, with Minstrel, over links that each have their own range.
#pragma once

#include <ns3/config.h>
#include <ns3/double.h>
#include <ns3/frame-exchange-manager.h>
#include <ns3/ht-frame-exchange-manager.h>
#include <ns3/mobility-model.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/recipient-block-ack-agreement.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/string.h>
#include <ns3/txop.h>
#include <ns3/uinteger.h>
#include <ns3/wifi-mac-queue.h>
#include <ns3/wifi-mac.h>
#include <ns3/wifi-net-device.h>
#include <ns3/yans-wifi-channel.h>
#include <ns3/yans-wifi-helper.h>

#include <random>

namespace air {

using namespace ns3;

constexpr double edgeDbm = -90; // 4 dB over the noise: the weakest preamble that is detected
constexpr double pathLossExponent = 3;
constexpr int nakagamiM = 4;
constexpr double silenceDbm = -200;

inline std::mt19937_64 dice;

inline double uniform() { return (double(dice() >> 12) + 0.5) / (1ULL << 52); }

// A Radio is on a straight course. The channel hands it to the models of loss and delay.
struct Radio : MobilityModel {
    size_t index;
    Ptr<WifiNetDevice> device;
    std::vector<double> range; // towards each radio, in metres; 0 is a wall
    int tap = -1;
    bool powered = true;

    bool on() const { return powered && tap >= 0; }

    void steer(Vector from, Vector metresPerSecond) {
        origin = from;
        velocity = metresPerSecond;
        sinceNs = Simulator::Now().GetTimeStep();
    }

    void flush() {
        if (device->GetMac()->GetQosSupported()) {
            return; // a block ack agreement may point into the queue, so its frames are left to expire
        }
        auto queue = device->GetMac()->GetTxop()->GetWifiMacQueue();
        queue->WipeAllExpiredMpdus();
        queue->Flush();
    }

private:
    Vector DoGetPosition() const override {
        double seconds = (Simulator::Now().GetTimeStep() - sinceNs) * 1e-9;
        return {origin.x + velocity.x * seconds, origin.y + velocity.y * seconds, 0};
    }

    void DoSetPosition(const Vector& at) override { steer(at, {}); }

    Vector DoGetVelocity() const override { return velocity; }

    Vector origin, velocity;
    int64_t sinceNs = 0;
};

// Loss puts the edge of each directed link at its own range, and fades each frame anew.
class Loss : public PropagationLossModel {
    double DoCalcRxPower(double, Ptr<MobilityModel> a, Ptr<MobilityModel> b) const override {
        auto &from = static_cast<Radio&>(*a), &to = static_cast<Radio&>(*b);
        double range = from.range[to.index];
        if (range == 0 || !from.on() || !to.on()) {
            return silenceDbm;
        }
        return edgeDbm + 10 * std::log10(fading() * std::pow(range / std::max(a->GetDistanceFrom(b), 1.0), pathLossExponent));
    }

    // Nakagami power is the mean of m exponential draws, which is cheaper than ns-3's general form.
    static double fading() {
        double product = 1;
        for (int i = 0; i < nakagamiM; i++) {
            product *= uniform();
        }
        return -std::log(product) / nakagamiM;
    }

    int64_t DoAssignStreams(int64_t) override { return 0; }
};

// ns-3 3.37 crashes on an aggregate whose agreement is still pending, as it stays when only the ACK of the
// ADDBA response was lost. So each agreement is confirmed before anything more is received.
struct Agreements : HtFrameExchangeManager {
    static void confirm(HtFrameExchangeManager* manager, Ptr<const Packet>, RxPowerWattPerChannelBand) {
        auto& confirmed = manager->*&Agreements::m_agreements;
        for (auto& [key, pending] : manager->*&Agreements::m_pendingAgreements) {
            auto it = confirmed.insert({key, pending}).first;
            if (it->second.GetStartingSequence() == pending.GetStartingSequence()) {
                pending = it->second; // a late ACK makes ns-3 confirm it again, which must not turn its window back
            } else {
                it->second.Flush();
                it->second = pending;
            }
        }
    }
};

struct Settings {
    std::string standard, broadcastMode;
    uint64_t seed;
};

inline std::vector<Ptr<Radio>> install(size_t count, const Settings& settings) {
    RngSeedManager::SetRun(settings.seed);
    dice.seed(settings.seed);
    bool ht = settings.standard == "802.11n";
    Config::SetDefault("ns3::WifiMacQueue::MaxSize", StringValue(ht ? "400p" : "100p"));

    NodeContainer nodes(count);
    std::vector<Ptr<Radio>> radios;
    for (size_t i = 0; i < count; i++) {
        radios.push_back(CreateObject<Radio>());
        radios[i]->index = i;
        nodes.Get(i)->AggregateObject(radios[i]);
    }
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(CreateObject<Loss>());
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());

    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    phy.Set("CcaSensitivity", DoubleValue(edgeDbm));
    phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "MinimumRssi", DoubleValue(-101));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(ht ? WIFI_STANDARD_80211n : settings.standard == "802.11g" ? WIFI_STANDARD_80211g : WIFI_STANDARD_80211a);
    if (ht) {
        phy.Set("ChannelSettings", StringValue("{36, 20, BAND_5GHZ, 0}"));
        for (auto attribute : {"Antennas", "MaxSupportedTxSpatialStreams", "MaxSupportedRxSpatialStreams"}) {
            phy.Set(attribute, UintegerValue(2));
        }
    }
    wifi.SetRemoteStationManager(ht ? "ns3::MinstrelHtWifiManager" : "ns3::MinstrelWifiManager", "NonUnicastMode", StringValue(settings.broadcastMode));
    auto devices = wifi.Install(phy, mac, nodes);
    for (size_t i = 0; i < count; i++) {
        radios[i]->device = DynamicCast<WifiNetDevice>(devices.Get(i));
        if (auto manager = DynamicCast<HtFrameExchangeManager>(radios[i]->device->GetMac()->GetFrameExchangeManager())) {
            radios[i]->device->GetPhy()->TraceConnectWithoutContext("PhyRxBegin", MakeBoundCallback(Agreements::confirm, PeekPointer(manager)));
        }
    }
    return radios;
}

} // namespace air
