/* Calls every function of the library, rightly and wrongly. Arguments: a key, its public half, a
 * trust store that has it as "one", and a second key. */
#include <openssl/evp.h>
#include <openssl/x509.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <yangprov.h>

#define CHECK(truth) \
    ((truth) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, yangprov_last_error()), exit(1)))
#define GIVES(result, call) CHECK((call) == YANGPROV_RESULT_##result)
#define TEXT(text) (const uint8_t *)(text), strlen(text)
#define BYTES(buffer) yangprov_buffer_data(buffer), yangprov_buffer_length(buffer)
#define HAS(buffer, text) strstr((const char *)yangprov_buffer_data(buffer), text)

static const char EVENT[] = "{\"example:link-down\":{\"name\":\"eth0\"}}";
static const char ENVELOPE[] = "{\"ietf-yp-notification:envelope\":{\"contents\":{\"a:b\":{}}}}";
static const char PORTS[] =
    "<ports xmlns=\"urn:example\"><port><name>a</name></port><port><name>b</name></port></ports>";
static yangprov_signer *signer;
static yangprov_plugin *plugin;
static yangprov_verifier *verifier;
static yangprov_notification *event;

static void signing_and_reports(void)
{
    yangprov_buffer *wire, *again;
    yangprov_report *report;

    GIVES(OK, yangprov_plugin_emit(plugin, event, &wire));
    CHECK(HAS(wire, "2026-01-01T00:00:00.000001Z") && HAS(wire, "\"sequence-number\":1,"));
    GIVES(OK, yangprov_verifier_verify(verifier, BYTES(wire), &report));
    CHECK(!strcmp(yangprov_report_verdict(report), "valid"));
    CHECK(strstr(yangprov_report_json(report), "\"bound\":true"));
    CHECK(strstr(yangprov_report_text(report), "draft-08"));
    yangprov_report_free(report);
    GIVES(ALREADY_SIGNED, yangprov_plugin_sign_envelope(plugin, BYTES(wire), &again));

    char *copy = strdup((const char *)yangprov_buffer_data(wire));
    strstr(copy, "eth0")[3] = '1';
    GIVES(NOT_VALID, yangprov_verifier_verify(verifier, TEXT(copy), &report));
    CHECK(!strcmp(yangprov_report_verdict(report), "failed"));
    yangprov_report_free(report);
    free(copy);
    yangprov_buffer_free(wire);

    GIVES(OK, yangprov_plugin_sign_envelope(plugin, TEXT(ENVELOPE), &wire));
    GIVES(OK, yangprov_verifier_verify(verifier, BYTES(wire), NULL));
    yangprov_buffer_free(wire);
    CHECK(yangprov_plugin_signed_count(plugin) == 2 && yangprov_plugin_failed_count(plugin) == 1);
}

static void the_switch_and_the_modules(void)
{
    yangprov_buffer *out;

    GIVES(OK, yangprov_plugin_set_enabled(plugin, false));
    GIVES(OK, yangprov_plugin_set_hostname(plugin, "r2"));
    GIVES(OK, yangprov_plugin_capability(plugin, "json", &out));
    CHECK(!yangprov_plugin_is_enabled(plugin) && HAS(out, "notification-provenance\":false"));
    yangprov_buffer_free(out);
    GIVES(OK, yangprov_plugin_emit_numbered(plugin, event, 77, &out));
    CHECK(HAS(out, "\"r2\",\"sequence-number\":77"));
    GIVES(NOT_VALID, yangprov_verifier_verify(verifier, BYTES(out), NULL));
    yangprov_buffer_free(out);
    GIVES(OK, yangprov_plugin_set_enabled(plugin, true));

    const yangprov_module *module = yangprov_plugin_module(plugin, 4);
    CHECK(!strcmp(yangprov_module_name(module), "ietf-yp-notification"));
    CHECK(strstr(yangprov_module_text(module), yangprov_module_revision(module)));
    CHECK(!strstr(yangprov_module_text_for_old_libyang(module), "sx:structure envelope"));
    CHECK(yangprov_module_feature(module, 0) && !yangprov_module_feature(module, 1));
    CHECK(!strcmp(yangprov_module_augments(module, 1), "ietf-subscribed-notifications"));
    CHECK(!yangprov_module_augments(module, 2) && !yangprov_module_augments(NULL, 0));
    CHECK(strstr(yangprov_module_text(yangprov_plugin_library_module(plugin)), "leaf-list augmented-by"));
    CHECK(!yangprov_plugin_library_module(NULL));
    CHECK(!yangprov_plugin_module(plugin, SIZE_MAX) && *yangprov_version());
}

static int mode, releases;

static int sign(void *key, const uint8_t *message, size_t length, uint8_t *out, size_t *out_length)
{
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    int done = EVP_DigestSignInit(context, NULL, NULL, NULL, key) &&
               EVP_DigestSign(context, out, out_length, message, length);

    EVP_MD_CTX_free(context);
    *out_length = mode == 2 ? SIZE_MAX : mode == 3 ? 5 : *out_length;
    return !done || mode == 1;
}

static void release(void *key)
{
    releases++;
    EVP_PKEY_free(key);
}

static void a_callback(void)
{
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");
    unsigned char der[64], *end = der;
    yangprov_signer *own;
    yangprov_plugin *host;
    yangprov_verifier *checker;
    yangprov_buffer *wire;

    GIVES(OK, yangprov_verifier_from_key(der, (size_t)i2d_PUBKEY(key, &end), &checker));
    GIVES(INVALID_ARGUMENT, yangprov_signer_from_callback("HS256", sign, release, key, TEXT("k"), &own));
    GIVES(OK, yangprov_signer_from_callback("EdDSA", sign, release, key, TEXT("k"), &own));
    GIVES(INVALID_ARGUMENT, yangprov_signer_public_key(own, &wire));
    GIVES(OK, yangprov_plugin_new(own, "r1", &host));
    for (mode = 1; mode <= 3; mode++) {
        GIVES(SIGNER, yangprov_plugin_emit(host, event, &wire));
        CHECK(!wire);
        GIVES(SIGNER, yangprov_plugin_rotate(plugin, own));
    }
    mode = 0;
    yangprov_signer_free(own);
    GIVES(OK, yangprov_plugin_emit(host, event, &wire));
    GIVES(OK, yangprov_verifier_verify(checker, BYTES(wire), NULL));
    CHECK(releases == 0);
    yangprov_plugin_free(host);
    CHECK(releases == 1);
    yangprov_buffer_free(wire);
    yangprov_verifier_free(checker);
}

/* Whether the verifier finds this in its report on `document`, which it then frees. */
static bool reports(yangprov_buffer *document, const char *verdict, const char *text)
{
    yangprov_report *report;

    (void)yangprov_verifier_verify(verifier, BYTES(document), &report);
    CHECK(report);
    bool found = !strcmp(yangprov_report_verdict(report), verdict) &&
                 strstr(yangprov_report_json(report), text);
    if (!found)
        fprintf(stderr, "%s\n", yangprov_report_json(report));
    yangprov_report_free(report);
    yangprov_buffer_free(document);
    return found;
}

static void the_plain_header_and_the_annotation(void)
{
    static const char plain[] =
        "<notification xmlns=\"urn:ietf:params:xml:ns:netconf:notification:1.0\">"
        "<eventTime>1970-01-01T00:00:01.000000Z</eventTime><up xmlns=\"urn:example\"/></notification>";
    yangprov_notification *own;
    yangprov_buffer *wire;

    GIVES(OK, yangprov_notification_new(TEXT("<up xmlns=\"urn:example\"/>"), 1000000, &own));
    GIVES(OK, yangprov_notification_set_carrier(own, "annotation"));
    GIVES(INVALID_ARGUMENT, yangprov_notification_set_carrier(own, "pigeon"));
    GIVES(OK, yangprov_notification_without_envelope(own, &wire));
    CHECK(!strcmp((const char *)yangprov_buffer_data(wire), plain));
    yangprov_buffer_free(wire);

    GIVES(OK, yangprov_plugin_emit_numbered(plugin, own, 4711, &wire));
    CHECK(HAS(wire, "<notification ") && HAS(wire, "<up ") && reports(wire, "valid", ":4711"));
    GIVES(OK, yangprov_notification_set_carrier(own, "envelope"));
    GIVES(OK, yangprov_plugin_emit(plugin, own, &wire));
    CHECK(HAS(wire, "<envelope ") && reports(wire, "valid", "\"method\":\"envelope\""));

    GIVES(NULL_ARGUMENT, yangprov_notification_set_carrier(own, NULL));
    GIVES(NULL_ARGUMENT, yangprov_notification_set_carrier(NULL, "envelope"));
    GIVES(NULL_ARGUMENT, yangprov_notification_without_envelope(NULL, &wire));
    yangprov_notification_free(own);
}

static void the_four_methods(void)
{
    static const char set[] = "{\"ietf-yang-instance-data:instance-data-set\":{\"content-data\":{}}}";
    yangprov_buffer *out;

    GIVES(OK, yangprov_signer_sign(signer, TEXT(EVENT), "envelope", NULL, NULL, NULL, &out));
    CHECK(reports(out, "valid", "\"method\":\"envelope\""));
    GIVES(OK, yangprov_signer_sign(signer, TEXT(set), "instance-data", NULL, NULL, NULL, &out));
    CHECK(reports(out, "valid", "\"method\":\"instance-data\""));
    GIVES(OK, yangprov_signer_sign(signer, TEXT(PORTS), "leaf", NULL, "seal:mark", "urn:seal", &out));
    CHECK(HAS(out, "<mark xmlns=\"urn:seal\">") && reports(out, "valid", "\"method\":\"leaf\""));
    GIVES(OK, yangprov_signer_sign(signer, TEXT(PORTS), "annotation", "/ports/port[name='b']", NULL, NULL, &out));
    CHECK(HAS(out, "<port><name>a") && reports(out, "partial", "\"method\":\"annotation\""));

    GIVES(PLACEMENT, yangprov_signer_sign(signer, TEXT(PORTS), "annotation", "/absent", NULL, NULL, &out));
    GIVES(INVALID_ARGUMENT, yangprov_signer_sign(signer, TEXT(PORTS), "wax", NULL, NULL, NULL, &out));
    GIVES(INVALID_ARGUMENT, yangprov_signer_sign(signer, TEXT(PORTS), "annotation", NULL, "a:b", NULL, &out));
    GIVES(NULL_ARGUMENT, yangprov_signer_sign(signer, TEXT(PORTS), "leaf", NULL, NULL, NULL, &out));
    GIVES(NULL_ARGUMENT, yangprov_signer_sign(signer, TEXT(PORTS), NULL, NULL, NULL, NULL, &out));
    GIVES(NULL_ARGUMENT, yangprov_signer_sign(NULL, TEXT(EVENT), "envelope", NULL, NULL, NULL, &out));
}

static void signature_leaves(void)
{
    static const char *const wrong[] = {
        "", "/", "/example:top", "example:a/b", "/a/b", "/example:a//b", "/example:a[k='1']/b", "/other:a/b",
    };
    yangprov_leaves *leaves;
    yangprov_notification *own;
    yangprov_buffer *out;

    GIVES(OK, yangprov_leaves_new(&leaves));
    GIVES(OK, yangprov_leaves_add_module(leaves, "example", "urn:example"));
    GIVES(OK, yangprov_leaves_add(leaves, "/example:ports/port/ietf-seal:mark", false));
    GIVES(OK, yangprov_leaves_add(leaves, "/example:ports/whole", false));
    GIVES(OK, yangprov_leaves_add(leaves, "/example:link-down/proof", true));
    for (size_t i = 0; i < sizeof wrong / sizeof *wrong; i++)
        GIVES(INVALID_ARGUMENT, yangprov_leaves_add(leaves, wrong[i], false));

    GIVES(OK, yangprov_plugin_fill(plugin, TEXT(PORTS), leaves, &out));
    CHECK(HAS(out, "a</name><mark xmlns=\"urn:ietf:params:xml:ns:yang:ietf-seal\">"));
    CHECK(HAS(out, "b</name><mark") && HAS(out, "</port><whole"));
    CHECK(reports(out, "valid", "\"method\":\"leaf\""));

    GIVES(OK, yangprov_notification_new(TEXT(EVENT), 1000000, &own));
    GIVES(OK, yangprov_plugin_fill_notification(plugin, own, leaves));
    GIVES(OK, yangprov_plugin_emit(plugin, own, &out));
    CHECK(HAS(out, "1970-01-01T00:00:01") && HAS(out, "proof\":\""));
    CHECK(reports(out, "valid", "\"method\":\"leaf\""));
    yangprov_notification_free(own);

    /* Data that only looks like a notification has no leaf there. */
    GIVES(OK, yangprov_notification_new(TEXT(PORTS), 0, &own));
    GIVES(OK, yangprov_plugin_fill_notification(plugin, own, leaves));
    GIVES(OK, yangprov_notification_without_envelope(own, &out));
    CHECK(HAS(out, PORTS));
    yangprov_buffer_free(out);

    GIVES(MALFORMED, yangprov_plugin_fill(plugin, TEXT("<a>"), leaves, &out));
    GIVES(NULL_ARGUMENT, yangprov_plugin_fill(plugin, TEXT(PORTS), NULL, &out));
    GIVES(NULL_ARGUMENT, yangprov_plugin_fill_notification(plugin, NULL, leaves));
    GIVES(NULL_ARGUMENT, yangprov_plugin_fill_notification(NULL, own, leaves));
    GIVES(NULL_ARGUMENT, yangprov_leaves_new(NULL));
    GIVES(NULL_ARGUMENT, yangprov_leaves_add_module(leaves, "example", NULL));
    GIVES(NULL_ARGUMENT, yangprov_leaves_add(NULL, "/ietf-a:b/c", false));
    yangprov_notification_free(own);
    yangprov_leaves_free(leaves);
    yangprov_leaves_free(NULL);
}

static void limits(const char *key, const char *store)
{
    static const char *const names[] = {"bytes", "depth", "nodes", "name-bytes", "signatures"};
    yangprov_signer *small;
    yangprov_verifier *strict;
    yangprov_plugin *host;
    yangprov_buffer *wire, *out;

    GIVES(OK, yangprov_plugin_emit(plugin, event, &wire));
    GIVES(OK, yangprov_verifier_from_trust_store(store, &strict));
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        GIVES(OK, yangprov_verifier_set_limit(strict, names[i], 0));
        /* Setting another limit keeps this one. */
        GIVES(OK, yangprov_verifier_set_limit(strict, "countersignatures", 0));
        GIVES(LIMIT, yangprov_verifier_verify(strict, BYTES(wire), NULL));
        GIVES(OK, yangprov_verifier_set_limit(strict, names[i], SIZE_MAX));
        GIVES(OK, yangprov_verifier_verify(strict, BYTES(wire), NULL));
    }
    GIVES(OK, yangprov_verifier_set_limit(strict, "passes", 0));
    GIVES(LIMIT, yangprov_verifier_verify(strict, BYTES(wire), NULL));

    GIVES(OK, yangprov_signer_open(key, NULL, NULL, TEXT("one"), &small));
    GIVES(OK, yangprov_signer_set_limit(small, "bytes", 20));
    GIVES(LIMIT, yangprov_signer_sign(small, TEXT(EVENT), "annotation", NULL, NULL, NULL, &out));
    GIVES(OK, yangprov_plugin_new(small, "r1", &host));
    GIVES(LIMIT, yangprov_plugin_emit(host, event, &out));

    GIVES(INVALID_ARGUMENT, yangprov_signer_set_limit(small, "speed", 1));
    GIVES(NULL_ARGUMENT, yangprov_signer_set_limit(NULL, "bytes", 1));
    GIVES(NULL_ARGUMENT, yangprov_verifier_set_limit(strict, NULL, 1));
    yangprov_plugin_free(host);
    yangprov_signer_free(small);
    yangprov_verifier_free(strict);
    yangprov_buffer_free(wire);
}

struct journal {
    char text[512];
    int releases;
    /* If it is set, the callback emits through it. */
    yangprov_plugin *echo;
};

static void note(void *context, const char *level, const char *line)
{
    struct journal *journal = context;
    size_t used = strlen(journal->text);
    yangprov_buffer *wire;

    snprintf(journal->text + used, sizeof journal->text - used, "%s: %s\n", level, line);
    if (journal->echo) {
        GIVES(OK, yangprov_plugin_emit(journal->echo, event, &wire));
        yangprov_buffer_free(wire);
        GIVES(NULL_ARGUMENT, yangprov_plugin_set_enabled(NULL, true));
    }
}

static void close_journal(void *context)
{
    ((struct journal *)context)->releases++;
}

static void logs(void)
{
    struct journal first = {0}, second = {0};
    yangprov_plugin *host;
    yangprov_buffer *wire;

    GIVES(OK, yangprov_plugin_new(signer, "r1", &host));
    GIVES(INVALID_ARGUMENT, yangprov_plugin_set_log(host, "loud", note, close_journal, &first));
    GIVES(NULL_ARGUMENT, yangprov_plugin_set_log(host, NULL, note, close_journal, &first));
    GIVES(NULL_ARGUMENT, yangprov_plugin_set_log(NULL, "info", note, close_journal, &first));
    GIVES(OK, yangprov_plugin_set_log(host, "info", note, close_journal, &first));

    /* Neither another plugin's lines come, nor those below the level. */
    GIVES(OK, yangprov_plugin_rotate(plugin, signer));
    GIVES(OK, yangprov_plugin_emit(host, event, &wire));
    yangprov_buffer_free(wire);
    GIVES(OK, yangprov_plugin_rotate(host, signer));
    CHECK(!strcmp(first.text, "info: the signing key was rotated kid=\"one\"\n") && !first.releases);

    /* A callback that uses the plugin does not recurse, and leaves the caller's error alone. */
    second.echo = host;
    GIVES(OK, yangprov_plugin_set_log(host, "trace", note, close_journal, &second));
    GIVES(PLACEMENT, yangprov_plugin_sign_envelope(host, TEXT(EVENT), &wire));
    CHECK(strstr(second.text, "warn: a message could not be signed error=") == second.text);
    CHECK(strstr(second.text, yangprov_last_error()));
    CHECK(strstr(second.text, "\nwarn: log lines were left out count=1\n") && !strstr(second.text, "trace"));

    GIVES(OK, yangprov_plugin_set_log(host, NULL, NULL, NULL, NULL));
    second.text[0] = 0;
    GIVES(OK, yangprov_plugin_set_enabled(host, false));
    CHECK(!second.text[0] && first.releases == 1 && second.releases == 1);
    GIVES(OK, yangprov_plugin_set_log(host, "warn", note, close_journal, &first));
    yangprov_plugin_free(host);
    CHECK(first.releases == 2);
}

static _Thread_local int signed_here;

static void count_signed(void *unused, const char *level, const char *line)
{
    (void)unused;
    signed_here += !strcmp(level, "trace") && strstr(line, "signed a message");
}

static void *emit_some(void *unused)
{
    for (int i = 0; i < 5; i++) {
        yangprov_buffer *wire;
        GIVES(OK, yangprov_plugin_emit(plugin, event, &wire));
        GIVES(OK, yangprov_verifier_verify(verifier, BYTES(wire), NULL));
        yangprov_buffer_free(wire);
    }
    CHECK(signed_here == 5);
    GIVES(NULL_ARGUMENT, yangprov_plugin_set_enabled(NULL, true));
    return unused;
}

static void threads_and_rotation(const char *other_key)
{
    pthread_t threads[3];
    yangprov_signer *other;
    yangprov_buffer *wire;
    yangprov_report *report;

    GIVES(OK, yangprov_plugin_set_log(plugin, "trace", count_signed, NULL, NULL));
    for (int i = 0; i < 3; i++)
        CHECK(!pthread_create(&threads[i], NULL, emit_some, NULL));
    GIVES(OK, yangprov_plugin_set_log(plugin, "trace", count_signed, NULL, NULL));
    GIVES(OK, yangprov_plugin_rotate(plugin, signer));
    for (int i = 0; i < 3; i++)
        CHECK(!pthread_join(threads[i], NULL));
    GIVES(OK, yangprov_signer_open(other_key, NULL, NULL, TEXT("two"), &other));
    GIVES(OK, yangprov_plugin_rotate(plugin, other));
    yangprov_signer_free(other);
    GIVES(OK, yangprov_plugin_emit(plugin, event, &wire));
    GIVES(NOT_VALID, yangprov_verifier_verify(verifier, BYTES(wire), &report));
    CHECK(!strcmp(yangprov_report_verdict(report), "unknown-key"));
    yangprov_report_free(report);
    yangprov_buffer_free(wire);
}

static void misuse(const char *key, const char *public_key)
{
    yangprov_signer *s = signer;
    yangprov_plugin *p;
    yangprov_notification *n;
    yangprov_verifier *v;
    yangprov_buffer *b;
    yangprov_report *r;

    GIVES(IO, yangprov_signer_open("/absent\xff", NULL, NULL, TEXT("k"), &s));
    CHECK(!s && strstr(yangprov_last_error(), "/absent"));
    GIVES(KEY, yangprov_signer_open(public_key, NULL, NULL, TEXT("k"), &s));
    GIVES(KEY, yangprov_signer_open(key, NULL, "PS256", TEXT("k"), &s));
    GIVES(KEY, yangprov_signer_open("pkcs11:?module-path=/absent.so", "1", NULL, TEXT("k"), &s));
    GIVES(INVALID_ARGUMENT, yangprov_signer_set_profile(signer, "draft-99"));
    GIVES(IO, yangprov_signer_add_sids(signer, "/absent"));
    GIVES(IO, yangprov_verifier_add_sids(verifier, "/absent"));
    GIVES(INVALID_ARGUMENT, yangprov_plugin_new(signer, "\xff\xfe", &p));
    GIVES(INVALID_ARGUMENT, yangprov_plugin_set_hostname(plugin, "not a name"));
    GIVES(INVALID_ARGUMENT, yangprov_plugin_capability(plugin, "yaml", &b));
    GIVES(INVALID_ARGUMENT, yangprov_notification_new((const uint8_t *)EVENT, SIZE_MAX, 0, &n));
    GIVES(INVALID_ARGUMENT, yangprov_notification_new(TEXT(EVENT), UINT64_MAX, &n));
    GIVES(MALFORMED, yangprov_notification_new(TEXT(""), 0, &n));
    GIVES(MALFORMED, yangprov_verifier_verify(verifier, (const uint8_t *)"<a\0>", 4, &r));
    CHECK(!r);
    GIVES(PLACEMENT, yangprov_plugin_sign_envelope(plugin, TEXT(EVENT), &b));
    GIVES(KEY, yangprov_verifier_from_key(TEXT("no key"), &v));

    GIVES(NULL_ARGUMENT, yangprov_signer_open(NULL, NULL, NULL, TEXT("k"), &s));
    GIVES(NULL_ARGUMENT, yangprov_signer_open(key, NULL, NULL, NULL, 1, &s));
    GIVES(NULL_ARGUMENT, yangprov_signer_open(key, NULL, NULL, TEXT("k"), NULL));
    GIVES(NULL_ARGUMENT, yangprov_signer_from_callback(NULL, sign, release, NULL, TEXT("k"), &s));
    GIVES(NULL_ARGUMENT, yangprov_signer_from_callback("EdDSA", NULL, release, NULL, TEXT("k"), &s));
    GIVES(NULL_ARGUMENT, yangprov_signer_set_profile(NULL, "reference"));
    GIVES(NULL_ARGUMENT, yangprov_signer_set_profile(signer, NULL));
    GIVES(NULL_ARGUMENT, yangprov_signer_set_binding(NULL, true));
    GIVES(NULL_ARGUMENT, yangprov_signer_add_sids(signer, NULL));
    GIVES(NULL_ARGUMENT, yangprov_signer_public_key(NULL, &b));
    GIVES(NULL_ARGUMENT, yangprov_notification_new(NULL, 0, 0, &n));
    GIVES(NULL_ARGUMENT, yangprov_plugin_new(NULL, "r1", &p));
    GIVES(NULL_ARGUMENT, yangprov_plugin_new(signer, NULL, &p));
    GIVES(NULL_ARGUMENT, yangprov_plugin_emit(NULL, event, &b));
    GIVES(NULL_ARGUMENT, yangprov_plugin_emit(plugin, NULL, &b));
    GIVES(NULL_ARGUMENT, yangprov_plugin_emit_numbered(plugin, event, 1, NULL));
    GIVES(NULL_ARGUMENT, yangprov_plugin_sign_envelope(plugin, NULL, 9, &b));
    GIVES(NULL_ARGUMENT, yangprov_plugin_capability(plugin, NULL, &b));
    GIVES(NULL_ARGUMENT, yangprov_plugin_set_hostname(NULL, "r1"));
    GIVES(NULL_ARGUMENT, yangprov_plugin_rotate(plugin, NULL));
    GIVES(NULL_ARGUMENT, yangprov_verifier_from_key(NULL, 0, &v));
    GIVES(NULL_ARGUMENT, yangprov_verifier_from_trust_store(NULL, &v));
    GIVES(NULL_ARGUMENT, yangprov_verifier_set_profile(verifier, NULL));
    GIVES(NULL_ARGUMENT, yangprov_verifier_require_binding(NULL, true));
    GIVES(NULL_ARGUMENT, yangprov_verifier_add_sids(NULL, "."));
    GIVES(NULL_ARGUMENT, yangprov_verifier_verify(NULL, TEXT(EVENT), &r));
    CHECK(!yangprov_buffer_data(NULL) && !yangprov_buffer_length(NULL) && releases == 1);
    CHECK(!yangprov_plugin_is_enabled(NULL) && !yangprov_plugin_module(NULL, 0));
    CHECK(!yangprov_plugin_signed_count(NULL) && !yangprov_plugin_failed_count(NULL));
    CHECK(!yangprov_module_name(NULL) && !yangprov_module_revision(NULL) && !yangprov_module_text(NULL));
    CHECK(!yangprov_module_text_for_old_libyang(NULL) && !yangprov_module_feature(NULL, 0));
    CHECK(!yangprov_report_verdict(NULL) && !yangprov_report_text(NULL) && !yangprov_report_json(NULL));
    yangprov_buffer_free(NULL);
    yangprov_signer_free(NULL);
    yangprov_notification_free(NULL);
    yangprov_plugin_free(NULL);
    yangprov_verifier_free(NULL);
    yangprov_report_free(NULL);
}

int main(int argc, char **argv)
{
    yangprov_buffer *pem;

    CHECK(argc == 5 && !*yangprov_last_error());
    GIVES(OK, yangprov_signer_open(argv[1], NULL, "ES256", TEXT("one"), &signer));
    GIVES(OK, yangprov_signer_set_profile(signer, "draft-08"));
    GIVES(OK, yangprov_signer_set_binding(signer, true));
    GIVES(OK, yangprov_plugin_new(signer, "r1", &plugin));
    GIVES(OK, yangprov_notification_new(TEXT(EVENT), 1767225600000001, &event));
    GIVES(OK, yangprov_verifier_from_trust_store(argv[3], &verifier));
    GIVES(OK, yangprov_verifier_set_profile(verifier, "draft-08"));
    GIVES(OK, yangprov_verifier_require_binding(verifier, true));

    signing_and_reports();
    the_switch_and_the_modules();
    a_callback();
    the_plain_header_and_the_annotation();
    the_four_methods();
    signature_leaves();
    limits(argv[1], argv[3]);
    logs();
    threads_and_rotation(argv[4]);
    misuse(argv[1], argv[2]);

    GIVES(OK, yangprov_signer_public_key(signer, &pem));
    fputs((const char *)yangprov_buffer_data(pem), stdout);
    yangprov_buffer_free(pem);
    yangprov_verifier_free(verifier);
    yangprov_notification_free(event);
    yangprov_plugin_free(plugin);
    yangprov_signer_free(signer);
    return 0;
}
