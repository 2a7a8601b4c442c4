// Holds ns-3's time to the wall clock.
#pragma once

#include <ns3/priority-queue-scheduler.h>
#include <ns3/simulator.h>

#include <poll.h>
#include <sys/epoll.h>

#include <algorithm>
#include <chrono>
#include <functional>

namespace pace {

// Waking takes tens of microseconds, so events run up to this early, and only what leaves
// the simulation waits for its exact time. That also spares most events a sleep of their own.
constexpr int64_t leadNs = 40'000;
// While the simulation catches up, input is still taken this often, so that it keeps its spacing.
constexpr int64_t pollNs = 100'000;

inline const int epoll = epoll_create1(EPOLL_CLOEXEC);
inline std::function<void(uint32_t)> onReadable;
inline std::chrono::steady_clock::time_point start;
inline int64_t worstLagNs;

inline int64_t wallNs() { return std::chrono::nanoseconds(std::chrono::steady_clock::now() - start).count(); }

inline int64_t simulatedNs() { return ns3::Simulator::Now().GetTimeStep(); }

// watch has onReadable called with the tag whenever there is something to read.
inline bool watch(int fd, uint32_t tag) {
    epoll_event readable{EPOLLIN, {.u32 = tag}};
    return epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &readable) == 0;
}

inline void forget(int fd) { epoll_ctl(epoll, EPOLL_CTL_DEL, fd, nullptr); }

// enter runs f at the simulated time that the wall clock shows now.
template <typename F> void enter(F f) {
    ns3::Simulator::Schedule(ns3::TimeStep(std::max<int64_t>(0, wallNs() - simulatedNs())), f);
}

// leave waits for the wall clock to reach the simulated time.
inline void leave() {
    for (int64_t due = simulatedNs(); wallNs() < due;) {
    }
}

// A Scheduler hands out each event when it is due, and sleeps until then or until there is input.
class Scheduler : public ns3::PriorityQueueScheduler {
public:
    static ns3::TypeId GetTypeId() {
        static auto id = ns3::TypeId("PacedScheduler").SetParent<PriorityQueueScheduler>().AddConstructor<Scheduler>();
        return id;
    }

    Event RemoveNext() override {
        for (;;) {
            int64_t now = wallNs(), wait = int64_t(PeekNext().key.m_ts) - now;
            worstLagNs = std::max(worstLagNs, -wait);
            if (wait <= leadNs && now < polled + pollNs) {
                return PriorityQueueScheduler::RemoveNext();
            }
            poll(std::max<int64_t>(0, wait - leadNs));
        }
    }

private:
    void poll(int64_t timeoutNs) {
        timespec timeout{time_t(timeoutNs / 1'000'000'000), long(timeoutNs % 1'000'000'000)};
        pollfd input{epoll, POLLIN, 0};
        epoll_event ready[256];
        // epoll_wait by itself sleeps only for whole milliseconds.
        int count = ppoll(&input, 1, &timeout, nullptr) > 0 ? epoll_wait(epoll, ready, std::size(ready), 0) : 0;
        for (int i = 0; i < count; i++) {
            onReadable(ready[i].data.u32);
        }
        polled = wallNs();
    }

    int64_t polled = 0;
};

} // namespace pace
