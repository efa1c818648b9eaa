/* Fills libnetconf2's notification encoder from libyangprov. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE /* asprintf */
#endif
#include "yangprov_nc.h"

#include <nc_server.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifndef NC_HAS_NOTIF_ENCODER
#error "This libnetconf2 lacks encoder.patch."
#endif

static struct {
    const yangprov_plugin *plugin;
    yangprov_nc_switch_callback before_switch;
    void *context;
    atomic_bool envelope;
    atomic_bool annotation;
    atomic_ulong failed;
} hook;

/* NULL leaves the message to libnetconf2. */
static const char *present_carrier(void)
{
    if (atomic_load(&hook.envelope))
        return "envelope";
    return atomic_load(&hook.annotation) ? "annotation" : NULL;
}

/* The header of RFC 5277 hands the plugin the event time as the host spelled it. */
static char *print_with_header(const char *event_time, const struct lyd_node *event)
{
    char *printed = NULL, *whole = NULL;

    if (lyd_print_mem(&printed, event, LYD_XML, LYD_PRINT_SHRINK) == LY_SUCCESS && printed &&
        asprintf(&whole, "<notification xmlns=\"%s\"><eventTime>%s</eventTime>%s</notification>",
                 NC_NS_NOTIF, event_time, printed) < 0)
        whole = NULL;
    free(printed);
    return whole;
}

/* The signed message in memory from malloc, or NULL. */
static char *sign(const char *plain, const char *carrier, uint32_t number)
{
    yangprov_notification *notification = NULL;
    yangprov_buffer *wire = NULL;
    char *message = NULL;

    yangprov_result result =
        yangprov_notification_new((const uint8_t *)plain, strlen(plain), 0, &notification);
    if (result == YANGPROV_RESULT_OK)
        result = yangprov_notification_set_carrier(notification, carrier);
    if (result == YANGPROV_RESULT_OK)
        result = yangprov_plugin_emit_numbered(hook.plugin, notification, number, &wire);
    /* XML has no NUL in it, and a buffer ends in one. */
    if (result == YANGPROV_RESULT_OK)
        message = strdup((const char *)yangprov_buffer_data(wire));
    yangprov_buffer_free(wire);
    yangprov_notification_free(notification);
    return message;
}

static int encode(const struct nc_session *session, const char *event_time,
                  const struct lyd_node *event, uint32_t *counter, char **message, void *unused)
{
    const char *carrier = present_carrier();

    (void)session, (void)unused;
    if (!carrier)
        return 0;

    /* Each session counts for itself, or it would take the others' messages for losses. Its lock is
     * held, so numbers leave in order. A failure uses its number, so that the receiver sees a gap. */
    uint32_t number = ++*counter;
    char *plain = print_with_header(event_time, event);
    *message = plain ? sign(plain, carrier, number) : NULL;
    free(plain);
    if (!*message) {
        atomic_fetch_add(&hook.failed, 1);
        return -1;
    }
    return 0;
}

void yangprov_nc_start(const yangprov_plugin *plugin, yangprov_nc_switch_callback before_switch,
                       void *context)
{
    hook.plugin = plugin;
    hook.before_switch = before_switch;
    hook.context = context;
    atomic_store(&hook.envelope, false);
    atomic_store(&hook.annotation, false);
    atomic_store(&hook.failed, 0);
    nc_server_set_notif_encoder(encode, NULL);
}

void yangprov_nc_stop(void)
{
    nc_server_set_notif_encoder(NULL, NULL);
    hook.plugin = NULL;
    hook.before_switch = NULL;
}

void yangprov_nc_set_envelope(bool enabled)
{
    if (atomic_load(&hook.envelope) == enabled)
        return;
    if (hook.before_switch)
        hook.before_switch(hook.context);
    atomic_store(&hook.envelope, enabled);
}

/* Unlike a search by path, this needs no memory, so it cannot fail and turn signing off. */
static const struct lyd_node *find(const struct lyd_node *first, const char *module, const char *name)
{
    for (const struct lyd_node *node = first; node; node = node->next) {
        if (node->schema && !strcmp(node->schema->name, name) &&
            !strcmp(node->schema->module->name, module))
            return node;
    }
    return NULL;
}

void yangprov_nc_configure(const struct lyd_node *configuration)
{
    const struct lyd_node *subscriptions =
        find(lyd_first_sibling(configuration), "ietf-subscribed-notifications", "subscriptions");
    const struct lyd_node *leaf =
        find(lyd_child(subscriptions), "ietf-yp-notification", "enable-notification-envelope");

    yangprov_nc_set_envelope(leaf && !strcmp(lyd_get_value(leaf), "true"));
}

void yangprov_nc_set_annotation(bool enabled)
{
    atomic_store(&hook.annotation, enabled);
}

LY_ERR yangprov_nc_advertise(const struct ly_ctx *context, struct lyd_node **tree)
{
    yangprov_buffer *text;
    struct lyd_node *own = NULL;

    if (yangprov_plugin_capability(hook.plugin, "json", &text) != YANGPROV_RESULT_OK)
        return LY_EINVAL;
    LY_ERR result = lyd_parse_data_mem(context, (const char *)yangprov_buffer_data(text), LYD_JSON,
                                       LYD_PARSE_ONLY | LYD_PARSE_STRICT, 0, &own);
    if (result == LY_SUCCESS)
        result = lyd_merge_siblings(tree, own, 0);
    lyd_free_all(own);
    yangprov_buffer_free(text);
    return result;
}

unsigned long yangprov_nc_failed_count(void)
{
    return atomic_load(&hook.failed);
}
