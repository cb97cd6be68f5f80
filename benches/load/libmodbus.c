/* libmodbus as one of the masters in transactions.rs, with the same arguments and output:
 *
 *     libmodbus PTY-OR-ADDRESS CONNECTIONS READS-ON-EACH
 *
 * Its calls block, so each connection has a thread. */

#include <errno.h>
#include <modbus/modbus.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define MOST_CONNECTIONS 100

static int reads;

static void require(int holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "libmodbus: %s: %s\n", what, modbus_strerror(errno));
        exit(1);
    }
}

static double seconds(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static modbus_t *connect_to(const char *target)
{
    const char *port = strchr(target, ':');
    modbus_t *master = port ? modbus_new_tcp("127.0.0.1", atoi(port + 1)) : modbus_new_rtu(target, 19200, 'N', 8, 1);
    require(master && modbus_connect(master) == 0, target);
    modbus_set_slave(master, 47);
    modbus_set_response_timeout(master, 1, 0);
    return master;
}

static void *read_all(void *master)
{
    for (int done = 0; done < reads; done++) {
        uint16_t words[11];
        require(modbus_read_input_registers(master, 1, 11, words) == 11, "a read");
        for (int index = 0; index < 11; index++) {
            require(words[index] == index * 1000, "wrong registers");
        }
    }
    return NULL;
}

int main(int count, char **words)
{
    require(count == 4 && atoi(words[2]) <= MOST_CONNECTIONS, "wrong arguments");
    int connections = atoi(words[2]);
    reads = atoi(words[3]);
    modbus_t *masters[MOST_CONNECTIONS];
    pthread_t threads[MOST_CONNECTIONS];
    for (int index = 0; index < connections; index++) {
        masters[index] = connect_to(words[1]);
    }

    double began = seconds(CLOCK_MONOTONIC), used = seconds(CLOCK_PROCESS_CPUTIME_ID);
    for (int index = 0; index < connections; index++) {
        require(pthread_create(&threads[index], NULL, read_all, masters[index]) == 0, "a thread");
    }
    for (int index = 0; index < connections; index++) {
        pthread_join(threads[index], NULL);
    }
    double time = seconds(CLOCK_MONOTONIC) - began, cpu = seconds(CLOCK_PROCESS_CPUTIME_ID) - used;
    printf("{\"cpu\": %f, \"rate\": %f}\n", 1e6 * cpu / reads / connections, reads * connections / time);

    for (int index = 0; index < connections; index++) {
        modbus_close(masters[index]);
    }
    return 0;
}
