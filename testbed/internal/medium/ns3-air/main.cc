// ns3-air carries Ethernet frames between TAP devices over ns-3's 802.11, in real time.
// ../ns3.go builds and runs it.
//
// Standard input is the world, as words: the standard, ns-3's name of the rate of broadcasts, a
// seed and the count of radios; then for each radio its MAC address and its range towards every
// radio. Descriptor 3 is a socket with one command in each message: see obey.
// The program ends when that closes. Standard output is a Report every 10 ms.
#include "pace.h"
#include "radio.h"

#include <ns3/llc-snap-header.h>

#include <fcntl.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cstring>
#include <iostream>
#include <map>
#include <sstream>

using namespace air;

namespace {

constexpr int control = 3;
constexpr uint32_t controlTag = ~0U;
constexpr size_t ethernetHeader = 14;
constexpr size_t largestPayload = 2296; // 802.11's, after the LLC header

struct Report {
    int64_t airtimeNs; // since the start
    int64_t lagNs;     // the worst since the last report
    int64_t unixNs;    // when it was made
    int64_t frames;    // so many follow
};

// A Frame was handed to a radio. Its bytes follow.
struct Frame {
    int64_t unixNs;
    uint32_t radio, size;
};

struct Fault {
    double unicastLoss, broadcastLoss;
    size_t maxFrame;
    int64_t broadcastDelayNs;
};

std::vector<Ptr<Radio>> radios;
std::map<Mac48Address, size_t> radioOf;
std::map<std::pair<size_t, size_t>, Fault> faults;
Report report;
std::string frames, unwritten;

template <typename T> void append(std::string& to, const T& value) {
    to.append(reinterpret_cast<const char*>(&value), sizeof value);
}

int64_t unixNs() { return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count(); }

// tell never waits for its reader.
void tell() {
    report.lagNs = std::exchange(pace::worstLagNs, 0);
    report.unixNs = unixNs();
    append(unwritten, report);
    unwritten += frames;
    frames.clear();
    report.frames = 0;
    unwritten.erase(0, std::max<ssize_t>(0, write(STDOUT_FILENO, unwritten.data(), unwritten.size())));
    Simulator::Schedule(MilliSeconds(10), tell);
}

void countAirtime(Radio* radio, Time, Time duration, WifiPhyState state) {
    if (state == WifiPhyState::TX && radio->on()) {
        report.airtimeNs += duration.GetTimeStep();
    }
}

void handUp(Radio* radio, const std::string& frame) {
    pace::leave();
    std::ignore = write(radio->tap, frame.data(), frame.size()); // an interface that is down hears nothing
}

// receive gets no unicast for another radio, just as Linux overhears none in an IBSS.
void receive(Radio* radio, Ptr<const Packet> packet, Mac48Address from, Mac48Address to) {
    // The addresses take the place of the LLC header, which ends with the EtherType.
    constexpr size_t llcAt = ethernetHeader - LLC_SNAP_HEADER_LENGTH;
    std::string frame(llcAt + packet->GetSize(), 0);
    auto bytes = reinterpret_cast<uint8_t*>(frame.data());
    packet->CopyData(bytes + llcAt, packet->GetSize());
    to.CopyTo(bytes);
    from.CopyTo(bytes + 6);

    auto found = faults.find({radioOf[from], radio->index});
    Fault fault = found == faults.end() ? Fault{} : found->second;
    if (uniform() < (to.IsGroup() ? fault.broadcastLoss : fault.unicastLoss) || (fault.maxFrame > 0 && frame.size() > fault.maxFrame)) {
        return;
    }
    if (to.IsGroup() && fault.broadcastDelayNs > 0) {
        Simulator::Schedule(NanoSeconds(fault.broadcastDelayNs), [=] { handUp(radio, frame); });
    } else {
        handUp(radio, frame);
    }
}

void transmit(Radio* radio, std::string_view frame) {
    if (frame.size() < ethernetHeader || frame.size() > ethernetHeader + largestPayload) {
        return;
    }
    append(frames, Frame{unixNs(), uint32_t(radio->index), uint32_t(frame.size())});
    frames += frame;
    report.frames++;

    auto bytes = reinterpret_cast<const uint8_t*>(frame.data());
    Mac48Address to;
    to.CopyFrom(bytes);
    uint16_t type = bytes[12] << 8 | bytes[13];
    auto packet = Create<Packet>(bytes + ethernetHeader, frame.size() - ethernetHeader);
    pace::enter([=] { radio->device->Send(packet, to, type); });
}

void unplug(Radio* radio) {
    pace::forget(radio->tap);
    close(std::exchange(radio->tap, -1));
    radio->flush();
}

// take reads one frame, so that a radio which floods the air cannot hold up the simulation.
void take(Radio* radio) {
    static char frame[1 << 16];
    if (ssize_t size = read(radio->tap, frame, sizeof frame); size >= 0) {
        transmit(radio, {frame, size_t(size)});
    } else if (errno == EBADFD) { // somebody deleted the interface
        unplug(radio);
    }
}

// obey carries out a command, which is a verb, the index of a radio, and more. "plug" comes with a TAP device.
void obey(const std::string& command, int tap) {
    std::istringstream words(command);
    std::string verb;
    size_t index = 0;
    words >> verb >> index;
    Radio* radio = PeekPointer(radios.at(index));
    if (verb == "plug") {
        unplug(radio);
        radio->tap = tap;
        NS_ABORT_MSG_UNLESS(pace::watch(tap, index), "radio " << index << ": " << strerror(errno));
    } else if (verb == "power") {
        words >> std::boolalpha >> radio->powered;
        radio->flush();
    } else if (verb == "move") {
        Vector at, velocity;
        words >> at.x >> at.y >> velocity.x >> velocity.y;
        pace::enter([=] { radio->steer(at, velocity); });
    } else if (verb == "fault") {
        size_t to = 0;
        Fault fault;
        words >> to >> fault.unicastLoss >> fault.broadcastLoss >> fault.maxFrame >> fault.broadcastDelayNs;
        faults[{index, to}] = fault;
    } else if (verb == "send") {
        transmit(radio, command.substr(size_t(words.tellg()) + 1));
    }
}

void takeCommands() {
    for (static char text[1 << 16];;) {
        iovec part{text, sizeof text};
        alignas(cmsghdr) char extra[CMSG_SPACE(sizeof(int))];
        msghdr message{.msg_iov = &part, .msg_iovlen = 1, .msg_control = extra, .msg_controllen = sizeof extra};
        ssize_t size = recvmsg(control, &message, MSG_DONTWAIT);
        if (size < 0) {
            return;
        }
        if (size == 0) {
            _exit(0);
        }
        int fd = -1;
        if (cmsghdr* passed = CMSG_FIRSTHDR(&message)) {
            memcpy(&fd, CMSG_DATA(passed), sizeof fd);
        }
        obey({text, size_t(size)}, fd);
    }
}

void readWorld() {
    Settings settings;
    size_t count = 0;
    std::cin >> settings.standard >> settings.broadcastMode >> settings.seed >> count;
    radios = install(count, settings);
    for (auto& radio : radios) {
        std::string text;
        std::cin >> text;
        radio->range.resize(count);
        for (double& range : radio->range) {
            std::cin >> range;
        }
        NS_ABORT_MSG_UNLESS(std::cin, "the world is cut short at radio " << radio->index);
        Mac48Address address(text.c_str());
        radioOf[address] = radio->index;
        auto mac = radio->device->GetMac();
        radio->device->SetAddress(address);
        mac->GetFrameExchangeManager()->SetAddress(address);
        mac->SetForwardUpCallback(MakeBoundCallback(receive, PeekPointer(radio)));
        radio->device->GetPhy()->GetState()->TraceConnectWithoutContext("State", MakeBoundCallback(countAirtime, PeekPointer(radio)));
    }
}

// hurry puts the medium before every daemon, if we may: a frame that waits for a core seems slow.
void hurry() {
    prctl(PR_SET_TIMERSLACK, 1000);
    if (sched_param lowest{1}; sched_setscheduler(0, SCHED_FIFO, &lowest) != 0) {
        std::ignore = nice(-10);
    }
}

} // namespace

int main() {
    readWorld();
    fcntl(STDOUT_FILENO, F_SETFL, O_NONBLOCK);
    fcntl(STDOUT_FILENO, F_SETPIPE_SZ, 1 << 20); // a busy link fills the usual size in two reports, and a late reader would never catch up
    pace::watch(control, controlTag);
    pace::onReadable = [](uint32_t tag) { tag == controlTag ? takeCommands() : take(PeekPointer(radios[tag])); };
    // Setting ns-3 up takes a while, so the clock starts after the events of time zero.
    Simulator::Stop(TimeStep(1));
    Simulator::Run();
    Simulator::SetScheduler(ObjectFactory(pace::Scheduler::GetTypeId().GetName()));
    Simulator::ScheduleNow(tell);
    hurry();
    pace::start = std::chrono::steady_clock::now();
    Simulator::Run();
}
