/*
 * Signs the notifications of a server on libnetconf2 with encoder.patch. Compile yangprov_nc.c into
 * the server.
 *
 * libnetconf2 has one server in a process, and so there is one hook. Start and stop it while no
 * thread sends notifications. The rest may be called meanwhile, the setters by one thread at a time.
 *
 * A notification that cannot be signed is not sent: nc_server_notif_send returns NC_MSG_ERROR, the
 * session goes on, and its sequence numbers have a gap.
 *
 * The plugin's callbacks run under the session's lock, and must not send a notification.
 */
#ifndef YANGPROV_NC_H
#define YANGPROV_NC_H

#include <libyang/libyang.h>
#include <stdbool.h>
#include <yangprov.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Ends every running subscription, as ietf-yp-notification asks when the header changes. What it
 * sends still has the old header. */
typedef void (*yangprov_nc_switch_callback)(void *context);

/* Puts the hook in, with envelope and annotation off. `plugin` must last until yangprov_nc_stop.
 * `before_switch` is called before each change of the envelope's setting, and may be NULL. */
void yangprov_nc_start(const yangprov_plugin *plugin, yangprov_nc_switch_callback before_switch,
                       void *context);

/* Takes the hook out. */
void yangprov_nc_stop(void);

/* Sets the value of enable-notification-envelope. */
void yangprov_nc_set_envelope(bool enabled);

/* Takes that value from the running configuration, which is not a diff. `configuration` is any of
 * its top-level nodes, or NULL if it is empty. Without the leaf the value is false. */
void yangprov_nc_configure(const struct lyd_node *configuration);

/* While the envelope is off, signs in an annotation on <notification>, for clients that know no
 * envelope. */
void yangprov_nc_set_annotation(bool enabled);

/* Merges the plugin's capabilities, as they are now, into the operational tree whose first node is
 * `*tree`, which may be NULL. `context` must have the plugin's modules. */
LY_ERR yangprov_nc_advertise(const struct ly_ctx *context, struct lyd_node **tree);

/* The number of notifications that were held back since the start, for whatever cause. */
unsigned long yangprov_nc_failed_count(void);

#ifdef __cplusplus
}
#endif

#endif
