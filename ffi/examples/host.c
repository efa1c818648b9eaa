/*
 * A host with its own libyang: it loads the modules, merges the capability, and signs a notification.
 *
 *     cc host.c $(pkg-config --cflags --libs yangprov libyang) -o host
 *     ./host KEY FOLDER-OF-RFC-MODULES
 */
#include <libyang/libyang.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <yangprov.h>

static void check(yangprov_result result)
{
    if (result != YANGPROV_RESULT_OK) {
        fprintf(stderr, "host: %s\n", yangprov_last_error());
        exit(1);
    }
}

/* libyang has printed its own message. */
static void check_libyang(LY_ERR result)
{
    if (result != LY_SUCCESS)
        exit(1);
}

static void load_modules(const yangprov_plugin *plugin, struct ly_ctx *context)
{
    const yangprov_module *module;

    for (size_t i = 0; (module = yangprov_plugin_module(plugin, i)); i++) {
        const char *features[8] = {NULL};
        struct ly_in *in;

        for (size_t j = 0; j < 7; j++)
            features[j] = yangprov_module_feature(module, j);
        /* With libyang 5, use yangprov_module_text. */
        check_libyang(ly_in_new_memory(yangprov_module_text_for_old_libyang(module), &in));
        check_libyang(lys_parse(context, in, LYS_IN_YANG, features, NULL));
        ly_in_free(in, 0);
    }
}

static void advertise(const yangprov_plugin *plugin, struct ly_ctx *context, struct lyd_node **state)
{
    yangprov_buffer *text;
    struct lyd_node *own;

    check(yangprov_plugin_capability(plugin, "json", &text));
    check_libyang(lyd_parse_data_mem(context, (const char *)yangprov_buffer_data(text), LYD_JSON,
                                     LYD_PARSE_ONLY | LYD_PARSE_STRICT, 0, &own));
    check_libyang(lyd_merge_siblings(state, own, LYD_MERGE_DESTRUCT));
    yangprov_buffer_free(text);
}

/* Print once, sign last, and send the bytes as they are. */
static void send_notification(const yangprov_plugin *plugin, const struct lyd_node *event)
{
    yangprov_notification *notification;
    yangprov_buffer *wire;
    char *printed;

    check_libyang(lyd_print_mem(&printed, event, LYD_XML, LYD_PRINT_SHRINK));
    check(yangprov_notification_new((const uint8_t *)printed, strlen(printed), 0, &notification));
    check(yangprov_plugin_emit(plugin, notification, &wire));
    fwrite(yangprov_buffer_data(wire), 1, yangprov_buffer_length(wire), stdout);
    yangprov_buffer_free(wire);
    yangprov_notification_free(notification);
    free(printed);
}

int main(int argc, char **argv)
{
    static const char kid[] = "router1-2026";
    struct lyd_node *state = NULL, *event = NULL;
    struct ly_ctx *context;
    yangprov_signer *signer;
    yangprov_plugin *plugin;

    if (argc != 3) {
        fprintf(stderr, "usage: host KEY FOLDER-OF-RFC-MODULES\n");
        return 2;
    }
    check(yangprov_signer_open(argv[1], NULL, NULL, (const uint8_t *)kid, strlen(kid), &signer));
    check(yangprov_plugin_new(signer, "router1.example.net", &plugin));
    yangprov_signer_free(signer);

    check_libyang(ly_ctx_new(argv[2], 0, &context));
    load_modules(plugin, context);
    if (!ly_ctx_load_module(context, "ietf-hardware", NULL, NULL))
        return 1;

    advertise(plugin, context, &state);
    check_libyang(lyd_print_file(stderr, state, LYD_JSON, 0));
    check_libyang(lyd_new_path(NULL, context, "/ietf-hardware:hardware-state-change", NULL, 0, &event));
    send_notification(plugin, event);

    lyd_free_all(event);
    lyd_free_all(state);
    ly_ctx_destroy(context);
    yangprov_plugin_free(plugin);
    return 0;
}
