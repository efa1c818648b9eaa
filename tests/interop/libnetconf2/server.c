/*
 * A NETCONF server on libnetconf2, on loopback, for the user whose password is "secret".
 *
 *     server PORT HOST-KEY FOLDERS-OF-MODULES SIGNING-KEY CARRIER
 *
 * It prints "ready", and runs until SIGTERM. CARRIER is "annotation" to turn that on. Without
 * WITH_HOOK it is the same server with no provenance, and builds on the packaged library.
 */
#include <libyang/libyang.h>
#include <nc_server.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef WITH_HOOK
#include <yangprov_nc.h>
#endif

#define CHECK(truth) ((truth) ? (void)0 : (fprintf(stderr, "server: line %d\n", __LINE__), exit(1)))
#define MOST_THREADS 8

/* libnetconf2 wants a module for the RPC, which RFC 5277 defines only in XML Schema. */
static const char NOTIFICATIONS[] =
    "module notifications {"
    "  namespace 'urn:ietf:params:xml:ns:netconf:notification:1.0';"
    "  prefix n;"
    "  rpc create-subscription;"
    "}";

static struct ly_ctx *context;
static struct nc_pollsession *sessions;
static volatile sig_atomic_t is_stopping;

/* Alarms for one or more threads to send. */
struct burst {
    struct nc_session *subscribers[16];
    size_t subscriber_count;
    const char *text, *time;
    int count;
    atomic_uint refused;
};

/* The subscribers are listed beforehand, because threads queue for the set of sessions. */
static void find_subscribers(struct burst *burst)
{
    struct nc_session *session;

    for (uint16_t i = 0; (session = nc_ps_get_session(sessions, i)); i++) {
        CHECK(i < sizeof burst->subscribers / sizeof *burst->subscribers);
        if (nc_session_get_notif_status(session))
            burst->subscribers[burst->subscriber_count++] = session;
    }
}

static void *send_alarms(void *argument)
{
    struct burst *burst = argument;
    struct lyd_node *event;

    CHECK(!lyd_new_path(NULL, context, "/example:alarm/text", burst->text, 0, &event));
    struct nc_server_notif *alarm = nc_server_notif_new(event, (char *)burst->time, NC_PARAMTYPE_CONST);
    for (int round = 0; round < burst->count; round++) {
        for (size_t i = 0; i < burst->subscriber_count; i++) {
            if (nc_server_notif_send(burst->subscribers[i], alarm, -1) != NC_MSG_NOTIF)
                atomic_fetch_add(&burst->refused, 1);
        }
    }
    nc_server_notif_free(alarm);
    lyd_free_all(event);
    return NULL;
}

static struct lyd_node *input(const struct lyd_node *rpc, const char *name)
{
    struct lyd_node *node;

    CHECK(!lyd_find_path(rpc, name, 0, &node));
    return node;
}

static struct lyd_node *new_output(const struct lyd_node *rpc)
{
    struct lyd_node *output;

    CHECK(!lyd_dup_single(rpc, NULL, 0, &output));
    return output;
}

static void add_number(struct lyd_node *output, const char *name, unsigned long number)
{
    char text[24];

    snprintf(text, sizeof text, "%lu", number);
    CHECK(!lyd_new_term(output, NULL, name, text, 1, NULL));
}

static struct nc_server_reply *raise_alarms(const struct lyd_node *rpc)
{
    pthread_t threads[MOST_THREADS];
    int thread_count = atoi(lyd_get_value(input(rpc, "threads")));
    struct burst burst = {
        .text = lyd_get_value(input(rpc, "text")),
        .time = lyd_get_value(input(rpc, "time")),
        .count = atoi(lyd_get_value(input(rpc, "count"))),
    };

    CHECK(thread_count <= MOST_THREADS);
    find_subscribers(&burst);
    for (int i = 0; i < thread_count; i++)
        CHECK(!pthread_create(&threads[i], NULL, send_alarms, &burst));
    for (int i = 0; i < thread_count; i++)
        CHECK(!pthread_join(threads[i], NULL));

    struct lyd_node *output = new_output(rpc);
    add_number(output, "refused", atomic_load(&burst.refused));
#ifdef WITH_HOOK
    add_number(output, "counted", yangprov_nc_failed_count());
#else
    add_number(output, "counted", 0);
#endif
    return nc_server_reply_data(output, NC_WD_EXPLICIT, NC_PARAMTYPE_FREE);
}

#ifdef WITH_HOOK
static yangprov_plugin *plugin;

static void end_subscriptions(void *unused)
{
    struct burst last = {.text = "ended", .time = "2026-01-01T00:00:00Z", .count = 1};

    (void)unused;
    find_subscribers(&last);
    send_alarms(&last);
    for (size_t i = 0; i < last.subscriber_count; i++)
        nc_session_dec_notif_status(last.subscribers[i]);
}

/* There is no datastore: each edit is taken for the whole configuration. */
static struct nc_server_reply *edit_config(const struct lyd_node *rpc)
{
    struct lyd_node *configuration = NULL;
    char *text = NULL;

    CHECK(!lyd_any_value_str(input(rpc, "config"), &text));
    CHECK(!lyd_parse_data_mem(context, text ? text : "", LYD_XML, LYD_PARSE_ONLY | LYD_PARSE_STRICT, 0,
                              &configuration));
    /* The last node, since any must do. */
    yangprov_nc_configure(configuration ? configuration->prev : NULL);
    lyd_free_all(configuration);
    free(text);
    return nc_server_reply_ok();
}

/* Like netopeer2, this server has capabilities of its own. */
static struct nc_server_reply *get(const struct lyd_node *rpc)
{
    static const char own[] = "/ietf-system-capabilities:system-capabilities"
                              "/ietf-notification-capabilities:subscription-capabilities"
                              "/max-nodes-per-update";
    struct lyd_node *state, *output = new_output(rpc);

    CHECK(!lyd_new_path(NULL, context, own, "100", 0, &state));
    CHECK(!yangprov_nc_advertise(context, &state));
    CHECK(!lyd_new_any(output, NULL, "data", state, 1, LYD_ANYDATA_DATATREE, 1, NULL));
    return nc_server_reply_data(output, NC_WD_EXPLICIT, NC_PARAMTYPE_FREE);
}

static void load_module(const yangprov_module *module)
{
    const char *features[] = {yangprov_module_feature(module, 0), NULL};
    struct ly_in *in;

    CHECK(!yangprov_module_feature(module, 1));
    CHECK(!ly_in_new_memory(yangprov_module_text_for_old_libyang(module), &in));
    CHECK(!lys_parse(context, in, LYS_IN_YANG, features, NULL));
    ly_in_free(in, 0);
}

static void start_hook(const char *key, const char *carrier)
{
    yangprov_signer *signer;

    CHECK(!yangprov_signer_open(key, NULL, NULL, (const uint8_t *)"r1", 2, &signer));
    CHECK(!yangprov_signer_set_binding(signer, true));
    CHECK(!yangprov_plugin_new(signer, "router1.example.net", &plugin));
    yangprov_signer_free(signer);
    for (size_t i = 0; yangprov_plugin_module(plugin, i); i++)
        load_module(yangprov_plugin_module(plugin, i));

    yangprov_nc_start(plugin, end_subscriptions, NULL);
    if (!strcmp(carrier, "annotation"))
        yangprov_nc_set_annotation(true);
}
#endif

static struct nc_server_reply *answer(struct lyd_node *rpc, struct nc_session *session)
{
    if (!strcmp(LYD_NAME(rpc), "create-subscription")) {
        nc_session_inc_notif_status(session);
        return nc_server_reply_ok();
    }
    if (!strcmp(LYD_NAME(rpc), "raise"))
        return raise_alarms(rpc);
#ifdef WITH_HOOK
    if (!strcmp(LYD_NAME(rpc), "edit-config"))
        return edit_config(rpc);
    if (!strcmp(LYD_NAME(rpc), "get"))
        return get(rpc);
#endif
    return nc_server_reply_err(nc_err(context, NC_ERR_OP_NOT_SUPPORTED, NC_ERR_TYPE_PROT));
}

static int give_host_key(const char *name, void *file, char **path, char **data, NC_SSH_KEY_TYPE *type)
{
    (void)name, (void)data, (void)type;
    *path = strdup(file);
    return 0;
}

static int check_password(const struct nc_session *session, const char *password, void *unused)
{
    (void)session, (void)unused;
    return strcmp(password, "secret");
}

static void listen_on(uint16_t port, char *host_key)
{
    CHECK(!nc_server_init(context));
    CHECK(!nc_server_set_capability("urn:ietf:params:netconf:capability:notification:1.0"));
    nc_set_global_rpc_clb(answer);
    nc_server_ssh_set_hostkey_clb(give_host_key, host_key, NULL);
    nc_server_ssh_set_passwd_auth_clb(check_password, NULL, NULL);
    CHECK(!nc_server_add_endpt("ssh", NC_TI_LIBSSH));
    CHECK(!nc_server_ssh_endpt_add_hostkey("ssh", "key", -1));
    CHECK(!nc_server_ssh_endpt_set_auth_methods("ssh", NC_SSH_AUTH_PASSWORD));
    CHECK(!nc_server_endpt_set_address("ssh", "127.0.0.1"));
    CHECK(!nc_server_endpt_set_port("ssh", port));
}

static void serve(void)
{
    struct nc_session *session;

    while (!is_stopping) {
        if (nc_accept(5, &session) == NC_MSG_HELLO)
            CHECK(!nc_ps_add_session(sessions, session));
        if (nc_ps_poll(sessions, 0, NULL) & NC_PSPOLL_SESSION_TERM)
            nc_ps_clear(sessions, 0, NULL);
    }
}

static void stop(int number)
{
    (void)number;
    is_stopping = 1;
}

int main(int argc, char **argv)
{
    const char *features[] = {"writable-running", NULL};

    CHECK(argc == 6);
    signal(SIGTERM, stop);
    signal(SIGPIPE, SIG_IGN);
    CHECK(!ly_ctx_new(argv[3], 0, &context));
    CHECK(ly_ctx_load_module(context, "ietf-netconf", NULL, features));
    CHECK(!lys_parse_mem(context, NOTIFICATIONS, LYS_IN_YANG, NULL));
    /* Not ietf-netconf-monitoring: this version's get-schema frees its answer twice. */
    CHECK(ly_ctx_load_module(context, "ietf-netconf-acm", NULL, NULL));
    CHECK(ly_ctx_load_module(context, "example", NULL, NULL));
#ifdef WITH_HOOK
    start_hook(argv[4], argv[5]);
#endif
    listen_on((uint16_t)atoi(argv[1]), argv[2]);
    sessions = nc_ps_new();
    puts("ready");
    fflush(stdout);

    serve();

    nc_ps_clear(sessions, 1, NULL);
    nc_ps_free(sessions);
    nc_server_destroy();
#ifdef WITH_HOOK
    yangprov_nc_stop();
    yangprov_plugin_free(plugin);
#endif
    ly_ctx_destroy(context);
    return 0;
}
