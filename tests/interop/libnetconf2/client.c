/*
 * A subscriber on libnetconf2 as it is packaged, which knows nothing of provenance.
 *
 *     client PORT USER PASSWORD COUNT FOLDER-OF-RFC-MODULES FOLDER-OF-OTHER-MODULES
 *
 * It prints "subscribed", and then for each notification the event's name and the provenance
 * attribute of <notification>, or "-".
 */
#include <libyang/libyang.h>
#include <nc_client.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PATIENCE_MS 20000

/* libnetconf2 wants a module for the RPC, which RFC 5277 defines only in XML Schema. */
static const char NOTIFICATIONS[] =
    "module notifications {"
    "  namespace 'urn:ietf:params:xml:ns:netconf:notification:1.0';"
    "  prefix n;"
    "  rpc create-subscription;"
    "}";

static void fail(const char *what)
{
    fprintf(stderr, "client: %s\n", what);
    exit(1);
}

/* The server is the test's own, on loopback. */
static int accept_host_key(const char *hostname, ssh_session session, void *unused)
{
    (void)hostname, (void)session, (void)unused;
    return 0;
}

static char *give_password(const char *user, const char *hostname, void *password)
{
    (void)user, (void)hostname;
    return strdup(password);
}

/* The package lacks what ietf-netconf imports. The other RFC modules are not left within reach,
 * since libnetconf2 would prefer them to the server's even in the wrong revision. */
static struct ly_ctx *new_context(const char *rfc_modules, const char *other_modules)
{
    struct ly_ctx *context;

    if (ly_ctx_new(rfc_modules, LY_CTX_NO_YANGLIBRARY | LY_CTX_DISABLE_SEARCHDIR_CWD, &context) ||
        !ly_ctx_load_module(context, "ietf-netconf-acm", NULL, NULL) ||
        !ly_ctx_load_module(context, "ietf-netconf", NULL, NULL) ||
        ly_ctx_unset_searchdir(context, NULL) || ly_ctx_set_searchdir(context, other_modules))
        fail("cannot load ietf-netconf");
    return context;
}

static struct nc_session *log_in(uint16_t port, const char *user, char *password,
                                 struct ly_ctx *context)
{
    nc_client_ssh_set_username(user);
    nc_client_ssh_set_auth_hostkey_check_clb(accept_host_key, NULL);
    nc_client_ssh_set_auth_password_clb(give_password, password);
    nc_client_ssh_set_auth_pref(NC_SSH_AUTH_PASSWORD, 1);
    nc_client_ssh_set_auth_pref(NC_SSH_AUTH_PUBLICKEY, -1);
    nc_client_ssh_set_auth_pref(NC_SSH_AUTH_INTERACTIVE, -1);

    /* This also fetches the server's modules, and goes on without those that do not load. */
    struct nc_session *session = nc_connect_ssh("127.0.0.1", port, context);
    if (!session)
        fail("cannot connect");
    return session;
}

static void subscribe(struct nc_session *session)
{
    struct ly_ctx *context = nc_session_get_ctx(session);
    struct nc_rpc *rpc = nc_rpc_subscribe(NULL, NULL, NULL, NULL, NC_PARAMTYPE_CONST);
    struct lyd_node *reply, *output;
    uint64_t id;

    if (!ly_ctx_get_module_implemented(context, "notifications") &&
        lys_parse_mem(context, NOTIFICATIONS, LYS_IN_YANG, NULL) != LY_SUCCESS)
        fail("no module defines create-subscription");
    if (nc_send_rpc(session, rpc, PATIENCE_MS, &id) != NC_MSG_RPC)
        fail("cannot send create-subscription");

    /* A notification that overtakes the reply is kept for nc_recv_notif. */
    NC_MSG_TYPE type = NC_MSG_NOTIF;
    while (type == NC_MSG_NOTIF)
        type = nc_recv_reply(session, rpc, id, PATIENCE_MS, &reply, &output);
    if (type != NC_MSG_REPLY || !lyd_child(reply) || strcmp(LYD_NAME(lyd_child(reply)), "ok"))
        fail("create-subscription was refused");
    lyd_free_all(reply);
    lyd_free_all(output);
    nc_rpc_free(rpc);
}

static const char *provenance(const struct lyd_node *header)
{
    const struct lyd_attr *attribute = ((const struct lyd_node_opaq *)header)->attr;

    for (; attribute; attribute = attribute->next) {
        if (!strcmp(attribute->name.name, "provenance"))
            return attribute->value;
    }
    return "-";
}

static void print_notification(struct nc_session *session)
{
    struct lyd_node *header, *event;

    if (nc_recv_notif(session, PATIENCE_MS, &header, &event) != NC_MSG_NOTIF)
        fail("no notification was received");
    printf("%s %s\n", LYD_NAME(event), provenance(header));
    lyd_free_all(header);
    lyd_free_all(event);
}

int main(int argc, char **argv)
{
    if (argc != 7)
        fail("usage: client PORT USER PASSWORD COUNT RFC-MODULES OTHER-MODULES");
    setvbuf(stdout, NULL, _IOLBF, 0);
    nc_client_init();

    struct ly_ctx *context = new_context(argv[5], argv[6]);
    struct nc_session *session = log_in((uint16_t)atoi(argv[1]), argv[2], argv[3], context);
    subscribe(session);
    puts("subscribed");
    for (int left = atoi(argv[4]); left > 0; left--)
        print_notification(session);

    nc_session_free(session, NULL);
    nc_client_destroy();
    ly_ctx_destroy(context);
    return 0;
}
