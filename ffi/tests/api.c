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

static void *emit_some(void *unused)
{
    for (int i = 0; i < 5; i++) {
        yangprov_buffer *wire;
        GIVES(OK, yangprov_plugin_emit(plugin, event, &wire));
        GIVES(OK, yangprov_verifier_verify(verifier, BYTES(wire), NULL));
        yangprov_buffer_free(wire);
    }
    GIVES(NULL_ARGUMENT, yangprov_plugin_set_enabled(NULL, true));
    return unused;
}

static void threads_and_rotation(const char *other_key)
{
    pthread_t threads[3];
    yangprov_signer *other;
    yangprov_buffer *wire;
    yangprov_report *report;

    for (int i = 0; i < 3; i++)
        CHECK(!pthread_create(&threads[i], NULL, emit_some, NULL));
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
