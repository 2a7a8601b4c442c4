// ns3-rival plays movement and flows through one of ns-3's routing protocols.
//
// It reads, with times in nanoseconds and nodes counted from 0:
//
//   PROTOCOL SEED END
//   STANDARD UNICAST-MODE BROADCAST-MODE RANGE SENSE QUEUE
//   NODES, and for each: WAYPOINTS, and for each: TIME X Y
//   FLOWS, and for each: FROM TO SIZE START INTERVAL COUNT
//
// and writes a line for each event:
//
//   sent TIME FLOW SEQ
//   arrived TIME FLOW SEQ HOPS
//   data TIME BYTES, or control TIME BYTES, for an IP packet that is handed to a radio

#include "radio.h"

#include <ns3/aodv-helper.h>
#include <ns3/arp-cache.h>
#include <ns3/boolean.h>
#include <ns3/dsdv-helper.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-address-helper.h>
#include <ns3/ipv4-interface.h>
#include <ns3/ipv4-l3-protocol.h>
#include <ns3/olsr-helper.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/traffic-control-helper.h>
#include <ns3/udp-header.h>
#include <ns3/udp-socket-factory.h>

#include <cstring>
#include <iostream>

using namespace rival;

namespace {

constexpr uint16_t sinkPort = 9;
constexpr int firstTTL = 255;

template <typename T> T next() {
    T value;
    if (!(std::cin >> value)) {
        std::cerr << "the input is cut short\n";
        std::exit(1);
    }
    return value;
}

int64_t now() { return Simulator::Now().GetTimeStep(); }

struct Label {
    uint32_t flow, seq;
};

struct Flow {
    Ptr<Socket> socket;
    Ipv4Address to;
    size_t size;
    Time interval;
    uint32_t count;
};

void send(Flow flow, Label label) {
    std::vector<uint8_t> payload(flow.size);
    std::memcpy(payload.data(), &label, sizeof label);
    std::cout << "sent " << now() << ' ' << label.flow << ' ' << label.seq << '\n';
    flow.socket->SendTo(payload.data(), payload.size(), 0, InetSocketAddress(flow.to, sinkPort));
    if (++label.seq < flow.count) {
        Simulator::Schedule(flow.interval, send, flow, label);
    }
}

void receive(Ptr<Socket> socket) {
    while (auto packet = socket->Recv()) {
        Label label;
        SocketIpTtlTag ttl;
        packet->CopyData(reinterpret_cast<uint8_t*>(&label), sizeof label);
        packet->RemovePacketTag(ttl);
        std::cout << "arrived " << now() << ' ' << label.flow << ' ' << label.seq << ' ' << firstTTL - ttl.GetTtl() + 1 << '\n';
    }
}

void count(Ptr<const Packet> packet, Ptr<Ipv4>, uint32_t interface) {
    if (interface == 0) { // the loopback, where a packet waits for a route
        return;
    }
    auto copy = packet->Copy();
    Ipv4Header ip;
    UdpHeader udp;
    copy->RemoveHeader(ip);
    bool data = ip.GetProtocol() == 17 && copy->PeekHeader(udp) && udp.GetDestinationPort() == sinkPort;
    std::cout << (data ? "data " : "control ") << now() << ' ' << packet->GetSize() << '\n';
}

void installRouting(NodeContainer& nodes, const std::string& protocol) {
    InternetStackHelper stack;
    stack.SetIpv6StackInstall(false);
    if (protocol == "aodv") {
        // As in the papers' simulators, the radio tells of a broken link. HELLOs would only add to the load.
        AodvHelper aodv;
        aodv.Set("EnableHello", BooleanValue(false));
        stack.SetRoutingHelper(aodv);
    } else if (protocol == "dsdv") {
        stack.SetRoutingHelper(DsdvHelper());
    } else {
        stack.SetRoutingHelper(OlsrHelper());
    }
    stack.Install(nodes);
}

// The simulator that the rivals are compared with needs no ARP, so they are spared it too.
void fillARP(NodeContainer& nodes, NetDeviceContainer& devices, Ipv4InterfaceContainer& addresses) {
    for (uint32_t i = 0; i < nodes.GetN(); i++) {
        auto cache = nodes.Get(i)->GetObject<Ipv4L3Protocol>()->GetInterface(1)->GetArpCache();
        for (uint32_t j = 0; j < nodes.GetN(); j++) {
            auto entry = cache->Add(addresses.GetAddress(j));
            entry->SetMacAddress(devices.Get(j)->GetAddress());
            entry->MarkPermanent();
        }
    }
}

NodeContainer readNodes() {
    NodeContainer nodes(next<uint32_t>());
    for (uint32_t i = 0; i < nodes.GetN(); i++) {
        auto track = CreateObject<Track>();
        for (auto left = next<size_t>(); left > 0; left--) {
            track->waypoints.push_back({next<int64_t>(), next<double>(), next<double>()});
        }
        nodes.Get(i)->AggregateObject(track);
    }
    return nodes;
}

Ptr<Socket> openSocket(Ptr<Node> node) { return Socket::CreateSocket(node, UdpSocketFactory::GetTypeId()); }

void readFlows(NodeContainer& nodes, Ipv4InterfaceContainer& addresses) {
    for (uint32_t i = 0, flows = next<uint32_t>(); i < flows; i++) {
        auto from = next<uint32_t>();
        Flow flow{openSocket(nodes.Get(from)), addresses.GetAddress(next<uint32_t>()), next<size_t>()};
        auto start = NanoSeconds(next<int64_t>());
        flow.interval = NanoSeconds(next<int64_t>());
        flow.socket->SetIpTtl(firstTTL);
        if ((flow.count = next<uint32_t>()) > 0) {
            Simulator::ScheduleWithContext(from, start, send, flow, Label{i, 0});
        }
    }
}

} // namespace

int main() {
    std::ios::sync_with_stdio(false);
    Simulator::SetScheduler(ObjectFactory("ns3::PriorityQueueScheduler")); // the same order as the default, faster
    auto protocol = next<std::string>();
    RngSeedManager::SetRun(next<uint64_t>());
    Simulator::Stop(NanoSeconds(next<int64_t>()));
    Radio radio{next<std::string>(), next<std::string>(), next<std::string>(), next<double>(), next<double>(), next<int>()};

    auto nodes = readNodes();
    auto devices = install(nodes, radio);
    installRouting(nodes, protocol);
    auto addresses = Ipv4AddressHelper("10.77.0.0", "255.255.0.0").Assign(devices);
    TrafficControlHelper().Uninstall(devices); // the radio's queue is the only one
    fillARP(nodes, devices, addresses);
    for (uint32_t i = 0; i < nodes.GetN(); i++) {
        nodes.Get(i)->GetObject<Ipv4L3Protocol>()->TraceConnectWithoutContext("Tx", MakeCallback(count));
        auto sink = openSocket(nodes.Get(i));
        sink->Bind(InetSocketAddress(Ipv4Address::GetAny(), sinkPort));
        sink->SetIpRecvTtl(true);
        sink->SetRecvCallback(MakeCallback(receive));
    }
    readFlows(nodes, addresses);
    Simulator::Run();
    std::cout.flush();
    std::_Exit(0); // taking a large simulation apart is slow
}
