/* A relay for snfc in C, written from docs/protocol.md.
 *
 *     cc -O2 -o relay relay.c -lmosquitto -lcjson -lz
 *     snfc run ring --code ring --node v1=exec:./relay
 *
 * It knows prime fields below 2^32 and GF(2^m) up to 2^32, and no TLS.
 */
#include <cjson/cJSON.h>
#include <mosquitto.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <time.h>
#include <unistd.h>
#include <zlib.h>

enum { HEADER = 40, CHECKSUM = 4, SLOTS = 64, SYMBOLS = 1, ACK = 2 };

/* Block b of an edge is kept in slot b % SLOTS. On an incoming edge `first` is the first block
 * missing; on an outgoing one, the first that the head has not acknowledged. */
typedef struct {
    char data[64], acks[64];
    uint64_t position, first;
    int down;
    struct { uint8_t *bytes; size_t size; double due; } slot[SLOTS];
} Edge;

static struct mosquitto *mqtt;
static cJSON *config, *timing;
static Edge *edges; /* the incoming ones, then the outgoing ones */
static int ins, outs, stopped;
static uint64_t q, polynomial, width = 1, n, window, *matrix, revision, epoch, next;
static uint8_t run[8];
static char session[17], control[64], status[64];
static double status_due, give_up;

static void die(const char *cause) { fprintf(stderr, "%s\n", cause); exit(1); }
static cJSON *item(cJSON *object, const char *key) { return cJSON_GetObjectItem(object, key); }
static char *text(cJSON *object, const char *key) { return cJSON_GetStringValue(item(object, key)); }

static double number(cJSON *object, const char *key) {
    return cJSON_IsNumber(item(object, key)) ? item(object, key)->valuedouble : 0;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static uint64_t get(const uint8_t *at, int size) {
    uint64_t value = 0;
    while (size--) value = value << 8 | at[size];
    return value;
}

static void put(uint8_t *at, int size, uint64_t value) {
    for (; size--; value >>= 8) *at++ = value;
}

/* sum + a * b in the field. */
static uint64_t add_product(uint64_t sum, uint64_t a, uint64_t b) {
    if (!polynomial) return (sum + a * b) % q;
    for (; a; a >>= 1, b = (b << 1) ^ (b << 1 & q ? polynomial : 0))
        if (a & 1) sum ^= b;
    return sum;
}

static void publish(const char *topic, const void *bytes, size_t size) {
    mosquitto_publish(mqtt, NULL, topic, size, bytes, 0, false);
}

static void report(void) {
    char json[200];
    int size = sprintf(json, "{\"session\":\"%s\",\"revision\":%.0f,\"epoch\":%.0f,\"stopped\":%s}",
                       session, (double)revision, (double)epoch, stopped ? "true" : "false");
    publish(status, json, size);
    status_due = now() + number(timing, "heartbeat");
}

/* Write the header and the checksum around a payload that is in place. */
static void seal(uint8_t *frame, size_t size, int kind, Edge *edge, uint64_t block, uint64_t length) {
    memcpy(frame, "SNFC\1", 5);
    frame[5] = kind;
    put(frame + 6, 2, width);
    memcpy(frame + 8, run, 8);
    put(frame + 16, 4, epoch);
    put(frame + 20, 4, edge->position);
    put(frame + 24, 8, block);
    put(frame + 32, 4, length);
    put(frame + 36, 4, kind == ACK ? 0 : n);
    put(frame + size - CHECKSUM, 4, crc32(0, frame, size - CHECKSUM));
}

static int sound(const uint8_t *frame, size_t size, int kind, Edge *edge) {
    if (size < HEADER + CHECKSUM || memcmp(frame, "SNFC\1", 5) || frame[5] != kind) return 0;
    size_t payload = kind == ACK ? 8 : n * get(frame + 32, 4) * width;
    return size == HEADER + payload + CHECKSUM && !memcmp(frame + 8, run, 8) && epoch
        && get(frame + 16, 4) == epoch && get(frame + 20, 4) == edge->position
        && get(frame + size - CHECKSUM, 4) == crc32(0, frame, size - CHECKSUM);
}

static void forget(Edge *edge, uint64_t block) {
    free(edge->slot[block % SLOTS].bytes);
    edge->slot[block % SLOTS].bytes = NULL;
}

/* Apply the matrix to block `next`, if all of it is here and every window has room. */
static int encode(void) {
    for (int i = 0; i < ins + outs; i++)
        if (next >= edges[i].first + (i < ins ? 0 : window)) return 0;
    int s = next % SLOTS;
    size_t size = edges[0].slot[s].size;
    uint64_t length = get(edges[0].slot[s].bytes + 32, 4);
    for (int i = 0; i < ins; i++)
        if (edges[i].slot[s].size != size) die("the frames of a block differ in length");
    for (int o = 0; o < outs; o++) {
        Edge *edge = &edges[ins + o];
        uint8_t *frame = edge->slot[s].bytes = malloc(edge->slot[s].size = size);
        for (uint64_t row = 0; row < n; row++)
            for (uint64_t g = 0; g < length; g++) {
                uint64_t sum = 0, *coefficients = matrix + (o * n + row) * ins * n;
                for (uint64_t c = 0; c < ins * n; c++) {
                    uint8_t *symbols = edges[c / n].slot[s].bytes + HEADER;
                    uint64_t symbol = get(symbols + (c % n * length + g) * width, width);
                    sum = add_product(sum, coefficients[c], symbol);
                }
                put(frame + HEADER + (row * length + g) * width, width, sum);
            }
        seal(frame, size, SYMBOLS, edge, next, length);
        edge->slot[s].due = 0;
    }
    for (int i = 0; i < ins; i++) forget(&edges[i], next);
    next++;
    return 1;
}

static void take_symbols(Edge *edge, const uint8_t *frame, size_t size) {
    uint64_t block = get(frame + 24, 8), mask = 0;
    if (block >= next + window) return;
    if (block >= next && !edge->slot[block % SLOTS].bytes) {
        edge->slot[block % SLOTS].bytes = memcpy(malloc(size), frame, size);
        edge->slot[block % SLOTS].size = size;
    }
    while (edge->first < next + window && edge->slot[edge->first % SLOTS].bytes) edge->first++;
    for (block = edge->first; block < next + window; block++)
        if (edge->slot[block % SLOTS].bytes) mask |= 1ull << (block - edge->first);
    uint8_t ack[HEADER + 8 + CHECKSUM];
    put(ack + HEADER, 8, mask);
    seal(ack, sizeof ack, ACK, edge, edge->first, 0);
    publish(edge->acks, ack, sizeof ack);
}

static void take_ack(Edge *edge, const uint8_t *frame) {
    uint64_t missing = get(frame + 24, 8), mask = get(frame + HEADER, 8);
    if (missing > next || missing < edge->first) return;
    while (edge->first < missing) forget(edge, edge->first++);
    for (uint64_t block = missing; block < next; block++)
        if (mask >> (block - missing) & 1) forget(edge, block);
}

static void obey(cJSON *command) {
    if (!text(command, "session") || strcmp(text(command, "session"), session)) return;
    give_up = now() + 3 * number(timing, "patience");
    if (number(command, "revision") <= revision) return;
    revision = number(command, "revision");
    int new_epoch = number(command, "epoch") != epoch;
    if (new_epoch) epoch = number(command, "epoch"), next = number(command, "first_block");
    for (Edge *edge = edges; edge < edges + ins + outs; edge++) {
        for (int s = 0; new_epoch && s < SLOTS; s++) forget(edge, s);
        if (new_epoch) edge->first = next;
        cJSON *position, *down = item(command, "down");
        edge->down = 0;
        cJSON_ArrayForEach(position, down) edge->down |= position->valuedouble == edge->position;
    }
    stopped = cJSON_IsTrue(item(command, "stop"));
    report();
}

static void on_message(struct mosquitto *client, void *data, const struct mosquitto_message *m) {
    if (!strcmp(m->topic, control)) {
        cJSON *command = cJSON_ParseWithLength(m->payload, m->payloadlen);
        obey(command);
        cJSON_Delete(command);
    }
    for (int i = 0; i < ins + outs; i++) {
        Edge *edge = &edges[i];
        if (strcmp(m->topic, i < ins ? edge->data : edge->acks)) continue;
        if (!sound(m->payload, m->payloadlen, i < ins ? SYMBOLS : ACK, edge)) continue;
        if (i < ins) take_symbols(edge, m->payload, m->payloadlen);
        else take_ack(edge, m->payload);
    }
    while (encode()) {}
}

static int unconfirmed;

static void on_connect(struct mosquitto *client, void *data, int refusal) {
    if (refusal) die(mosquitto_connack_string(refusal));
    unconfirmed = ins + outs + 1; /* one at a time, since some brokers limit the filters */
    for (int i = 0; i < ins + outs; i++)
        mosquitto_subscribe(mqtt, NULL, i < ins ? edges[i].data : edges[i].acks, 0);
    mosquitto_subscribe(mqtt, NULL, control, 0);
}

static void on_subscribe(struct mosquitto *client, void *data, int id, int count, const int *qos) {
    unsigned long long random;
    if (--unconfirmed) return;
    if (getentropy(&random, sizeof random)) die("no randomness");
    sprintf(session, "%016llx", random);
    revision = epoch = 0;
    report();
}

static void configure(const char *path) {
    char *json = NULL;
    size_t size = 0;
    FILE *file = fopen(path, "r");
    if (!file || getdelim(&json, &size, 0, file) < 0 || !(config = cJSON_Parse(json)))
        die("cannot read the configuration");
    timing = item(config, "timing");
    q = number(config, "field"), polynomial = number(config, "polynomial");
    n = number(config, "edge_symbols"), window = number(timing, "window");
    ins = cJSON_GetArraySize(item(config, "incoming"));
    outs = cJSON_GetArraySize(item(config, "outgoing"));
    if (strcmp(text(config, "role"), "relay") || !ins) die("this program is only a relay");
    if (q > 1ull << 32 || (polynomial && q & (q - 1))) die("this relay does not know the field");
    if (cJSON_IsTrue(item(item(config, "broker"), "tls"))) die("this relay does not know TLS");
    while ((q - 1) >> 8 * width) width *= 2;

    const char *id = text(config, "run");
    for (int i = 0; i < 8; i++) sscanf(id + 2 * i, "%2hhx", &run[i]);
    sprintf(control, "snfc/%.16s/control/%u", id, (unsigned)number(config, "number"));
    sprintf(status, "snfc/%.16s/status/%u", id, (unsigned)number(config, "number"));
    edges = calloc(ins + outs, sizeof *edges);
    for (int i = 0; i < ins + outs; i++) {
        cJSON *ports = item(config, i < ins ? "incoming" : "outgoing");
        edges[i].position = number(cJSON_GetArrayItem(ports, i < ins ? i : i - ins), "edge");
        sprintf(edges[i].data, "snfc/%.16s/edge/%u", id, (unsigned)edges[i].position);
        sprintf(edges[i].acks, "snfc/%.16s/ack/edge/%u", id, (unsigned)edges[i].position);
    }
    uint64_t *entry = matrix = calloc(outs * n * ins * n, sizeof *matrix);
    cJSON *row, *value, *rows = item(config, "matrix");
    cJSON_ArrayForEach(row, rows) cJSON_ArrayForEach(value, row) *entry++ = value->valuedouble;
}

int main(int argc, char **argv) {
    if (argc < 2) die("usage: relay CONFIGURATION");
    configure(argv[argc - 1]);
    cJSON *broker = item(config, "broker");
    mosquitto_lib_init();
    mqtt = mosquitto_new(NULL, true, NULL);
    mosquitto_int_option(mqtt, MOSQ_OPT_TCP_NODELAY, 1);
    mosquitto_username_pw_set(mqtt, text(broker, "username"), text(broker, "password"));
    mosquitto_connect_callback_set(mqtt, on_connect);
    mosquitto_subscribe_callback_set(mqtt, on_subscribe);
    mosquitto_message_callback_set(mqtt, on_message);
    give_up = now() + number(timing, "join_timeout");
    int failed = 1;
    while (!stopped || (!failed && mosquitto_want_write(mqtt))) {
        if (now() > give_up) die("the broker or the orchestrator does not answer");
        if (failed) { /* a new connection is a new session */
            usleep(100000);
            *session = epoch = 0;
            failed = mosquitto_connect(mqtt, text(broker, "host"), number(broker, "port"), 60);
            continue;
        }
        if (*session && now() >= status_due) report();
        for (Edge *edge = edges + ins; epoch && edge < edges + ins + outs; edge++)
            for (uint64_t block = edge->first; block < next; block++) {
                int s = block % SLOTS;
                if (!edge->slot[s].bytes || now() < edge->slot[s].due) continue;
                if (!edge->down) publish(edge->data, edge->slot[s].bytes, edge->slot[s].size);
                edge->slot[s].due = now() + number(timing, "resend_after");
            }
        failed = mosquitto_loop(mqtt, 10, 1);
    }
    mosquitto_disconnect(mqtt);
    return 0;
}
