/*
 * libyangprov: COSE signatures for YANG notifications. Generated from ffi/src; do not edit.
 *
 * The contract, for every function:
 *
 * - Results. A function that can fail returns a yangprov_result. After a failure its output pointer
 *   is NULL, unless it says otherwise, and yangprov_last_error() tells the cause.
 * - Ownership. Each object that comes through an output pointer is the caller's alone, and goes to
 *   its own _free function once. Nothing keeps a pointer to an argument, so a signer may be freed as
 *   soon as a plugin has been made from it. Pointers that come from an object last as long as it.
 * - NULL. It is never dereferenced: the call returns YANGPROV_RESULT_NULL_ARGUMENT, or false, 0 or
 *   NULL, or does nothing. An argument that may be left out says so. Any other pointer must be valid.
 * - Text is UTF-8 and ends in NUL. Documents and kids are a pointer and a length.
 * - Threads. Any number may use an object at once through a const pointer.
 * - No Rust panic reaches the caller. A callback must return, and not unwind or longjmp.
 */

#ifndef YANGPROV_H
#define YANGPROV_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/**
 * How a call ended. These numbers never change, and later releases may add more.
 */
enum yangprov_result
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  /**
   * Success.
   */
  YANGPROV_RESULT_OK = 0,
  /**
   * The document was read, and is unsigned, forged, or signed by a key that is not trusted.
   */
  YANGPROV_RESULT_NOT_VALID = 1,
  /**
   * An argument that is needed is NULL.
   */
  YANGPROV_RESULT_NULL_ARGUMENT = 2,
  /**
   * An argument or setting has a value that cannot be used.
   */
  YANGPROV_RESULT_INVALID_ARGUMENT = 3,
  /**
   * The document is not well-formed, or cannot be signed safely.
   */
  YANGPROV_RESULT_MALFORMED = 4,
  /**
   * The document is too large or too deep.
   */
  YANGPROV_RESULT_LIMIT = 5,
  /**
   * The document has no place for this signature, as when it is not an envelope.
   */
  YANGPROV_RESULT_PLACEMENT = 6,
  /**
   * The document is signed already.
   */
  YANGPROV_RESULT_ALREADY_SIGNED = 7,
  /**
   * A key or certificate cannot be used.
   */
  YANGPROV_RESULT_KEY = 8,
  /**
   * The signer failed. There is nothing to send.
   */
  YANGPROV_RESULT_SIGNER = 9,
  /**
   * A file could not be read.
   */
  YANGPROV_RESULT_IO = 10,
  /**
   * A fault in this library.
   */
  YANGPROV_RESULT_INTERNAL = 11,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum yangprov_result yangprov_result;
#else
typedef uint32_t yangprov_result;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

/**
 * Bytes, with a NUL after them that their length does not count.
 */
typedef struct yangprov_buffer yangprov_buffer;

/**
 * The leaves in the host's schema whose type derives from provenance-signature.
 */
typedef struct yangprov_leaves yangprov_leaves;

/**
 * A YANG module. It belongs to its plugin.
 */
typedef struct yangprov_module yangprov_module;

/**
 * What goes into an envelope's contents, and when it happened.
 */
typedef struct yangprov_notification yangprov_notification;

/**
 * Signs a publisher's notifications. All its functions but _free are safe on any thread at any time.
 */
typedef struct yangprov_plugin yangprov_plugin;

/**
 * What a verifier found in one document.
 */
typedef struct yangprov_report yangprov_report;

/**
 * A private key, its kid, and how it signs.
 */
typedef struct yangprov_signer yangprov_signer;

/**
 * Checks the signatures in documents.
 */
typedef struct yangprov_verifier yangprov_verifier;

/**
 * Takes one line of a plugin's log, and its level. Both last only until it returns.
 *
 * It runs on the thread that called the plugin, just before that call returns and with none of the
 * library's locks held; so on several threads at once. It may call the library. What those calls log
 * is left out, and a later warning says how many lines that was.
 */
typedef void (*yangprov_log_callback)(void *context, const char *level, const char *line);

/**
 * Frees a callback's context, on the thread that used it last.
 */
typedef void (*yangprov_release_callback)(void *context);

/**
 * Signs `message`, which is not yet hashed, and returns 0. `*signature_length` comes as the room in
 * `signature`, and must be set to what was written. For ECDSA that is r then s at fixed width, not
 * DER. Any thread that signs may call this, several at once.
 */
typedef int (*yangprov_sign_callback)(void *context,
                                      const uint8_t *message,
                                      size_t message_length,
                                      uint8_t *signature,
                                      size_t *signature_length);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The first byte.
 */
const uint8_t *yangprov_buffer_data(const yangprov_buffer *buffer);

/**
 * The number of bytes.
 */
size_t yangprov_buffer_length(const yangprov_buffer *buffer);

/**
 * Frees a buffer.
 */
void yangprov_buffer_free(yangprov_buffer *buffer);

/**
 * Why this thread's last failed call failed. It is never NULL, and lasts until the next failure.
 */
const char *yangprov_last_error(void);

/**
 * The library's version, such as "0.1.0".
 */
const char *yangprov_version(void);

/**
 * Makes a set with no leaves.
 */
yangprov_result yangprov_leaves_new(yangprov_leaves **out);

/**
 * Gives a module's XML namespace, for the paths that are added afterwards. A module of the IETF or
 * IANA needs none.
 */
yangprov_result yangprov_leaves_add_module(yangprov_leaves *leaves,
                                           const char *module,
                                           const char *module_namespace);

/**
 * Adds the leaf at `path`, such as "/example:ports/port/signature": data nodes only, and no keys.
 * `in_notification` says that it is part of a notification. Nothing checks these against a schema.
 */
yangprov_result yangprov_leaves_add(yangprov_leaves *leaves,
                                    const char *path,
                                    bool in_notification);

/**
 * Frees a set of leaves.
 */
void yangprov_leaves_free(yangprov_leaves *leaves);

/**
 * Sends the plugin's log to `log`, from "error" down to `level`: "warn", "info", "debug" or "trace".
 * With NULL for `log` the plugin is silent, as it is at first, and the other arguments are ignored.
 *
 * `release` may be NULL. It is called once, when this callback has been replaced or the plugin freed
 * and no thread needs `context` any more, and not at all if this call fails.
 */
yangprov_result yangprov_plugin_set_log(const yangprov_plugin *plugin,
                                        const char *level,
                                        yangprov_log_callback log,
                                        yangprov_release_callback release,
                                        void *context);

/**
 * The modules that the plugin needs beside those of the RFCs, from index 0 and in an order that they
 * load in. Past the last it returns NULL.
 */
const yangprov_module *yangprov_plugin_module(const yangprov_plugin *plugin,
                                              size_t index);

/**
 * The module that adds augmented-by to the YANG library, for a host that has one. A strict collector
 * finds the provenance leaf only by those entries, and drops every signed message without them.
 */
const yangprov_module *yangprov_plugin_library_module(const yangprov_plugin *plugin);

/**
 * The module's name.
 */
const char *yangprov_module_name(const yangprov_module *module);

/**
 * Its revision date.
 */
const char *yangprov_module_revision(const yangprov_module *module);

/**
 * The module as clients should see it, and as libyang 5 loads it.
 */
const char *yangprov_module_text(const yangprov_module *module);

/**
 * The module as libyang 2 and 3 can load it, with a container for each structure.
 */
const char *yangprov_module_text_for_old_libyang(const yangprov_module *module);

/**
 * The features to enable, from index 0. Past the last it returns NULL.
 */
const char *yangprov_module_feature(const yangprov_module *module, size_t index);

/**
 * The modules whose entries in the YANG library must list this one under augmented-by, from index 0.
 * Past the last it returns NULL.
 */
const char *yangprov_module_augments(const yangprov_module *module,
                                     size_t index);

/**
 * Copies a notification in XML, JSON or CBOR.
 *
 * `event_time` is in microseconds since 1970. With 0 it is the time in the notification's RFC 5277
 * or RESTCONF header if it has one, and otherwise now.
 */
yangprov_result yangprov_notification_new(const uint8_t *data,
                                          size_t length,
                                          uint64_t event_time,
                                          yangprov_notification **out);

/**
 * Chooses how it carries its signature when it is emitted: "envelope", which is the default, or
 * "annotation". That keeps the header of RFC 5277 or RESTCONF, for clients that know no envelope.
 * Its signature is always bound, and holds the hostname and the sequence number.
 */
yangprov_result yangprov_notification_set_carrier(yangprov_notification *notification,
                                                  const char *carrier);

/**
 * The notification under the header of RFC 5277 (XML) or RESTCONF, with no signature added.
 */
yangprov_result yangprov_notification_without_envelope(const yangprov_notification *notification,
                                                       yangprov_buffer **out);

/**
 * Frees a notification.
 */
void yangprov_notification_free(yangprov_notification *notification);

/**
 * Makes a plugin that is enabled, and writes `hostname` into each envelope.
 */
yangprov_result yangprov_plugin_new(const yangprov_signer *signer,
                                    const char *hostname,
                                    yangprov_plugin **out);

/**
 * Writes the envelope around `notification` with the next sequence number, and signs it; or uses
 * the notification's other carrier. Send the bytes as they are. A call that fails has used its
 * number, so receivers see the gap.
 */
yangprov_result yangprov_plugin_emit(const yangprov_plugin *plugin,
                                     const yangprov_notification *notification,
                                     yangprov_buffer **out);

/**
 * The same for a host that counts for itself, such as once for each receiver. A notification that
 * is emitted again is not signed again, unless the signature covers the header.
 */
yangprov_result yangprov_plugin_emit_numbered(const yangprov_plugin *plugin,
                                              const yangprov_notification *notification,
                                              uint32_t sequence_number,
                                              yangprov_buffer **out);

/**
 * Signs an envelope that the host has written, in XML, JSON or CBOR, and keeps its other bytes.
 */
yangprov_result yangprov_plugin_sign_envelope(const yangprov_plugin *plugin,
                                              const uint8_t *envelope,
                                              size_t length,
                                              yangprov_buffer **out);

/**
 * Fills the signature leaves in a reply or a file, from the inside out, and then signs the root if it
 * is an envelope or an instance-data-set. While signing is off the document comes back unchanged.
 */
yangprov_result yangprov_plugin_fill(const yangprov_plugin *plugin,
                                     const uint8_t *document,
                                     size_t length,
                                     const yangprov_leaves *leaves,
                                     yangprov_buffer **out);

/**
 * Fills the signature leaves of `notification` in place, and those in the data of a push-update.
 * Call it before emitting. The notification stays as it was after a failure, while signing is off,
 * and in the profile "reference".
 */
yangprov_result yangprov_plugin_fill_notification(const yangprov_plugin *plugin,
                                                  yangprov_notification *notification,
                                                  const yangprov_leaves *leaves);

/**
 * The plugin's part of system-capabilities as it is now, in "xml", "json" or "cbor". Merge it into
 * the host's tree each time that is read.
 */
yangprov_result yangprov_plugin_capability(const yangprov_plugin *plugin,
                                           const char *encoding,
                                           yangprov_buffer **out);

/**
 * Turns signing on or off. While it is off, envelopes go out unsigned and the capability is false.
 */
yangprov_result yangprov_plugin_set_enabled(const yangprov_plugin *plugin, bool enabled);

/**
 * Whether signing is on.
 */
bool yangprov_plugin_is_enabled(const yangprov_plugin *plugin);

/**
 * Changes the name in each envelope.
 */
yangprov_result yangprov_plugin_set_hostname(const yangprov_plugin *plugin, const char *hostname);

/**
 * Signs with the key and kid of `signer` from now on; the plugin keeps its other settings. If the
 * new key cannot make a trial signature, the old one stays in use.
 */
yangprov_result yangprov_plugin_rotate(const yangprov_plugin *plugin,
                                       const yangprov_signer *signer);

/**
 * The number of messages that were signed.
 */
uint64_t yangprov_plugin_signed_count(const yangprov_plugin *plugin);

/**
 * The number of messages for which the host got an error instead.
 */
uint64_t yangprov_plugin_failed_count(const yangprov_plugin *plugin);

/**
 * Frees a plugin that no thread is using.
 */
void yangprov_plugin_free(yangprov_plugin *plugin);

/**
 * Opens `key`: a file in PEM, DER or PKCS#12, a "pkcs11:" URI, or a "tpm:" URI.
 *
 * `secret` is the passphrase or PIN, or NULL. `algorithm` is NULL for the key's usual one; an RSA
 * key may take "PS256", "PS384" or "PS512".
 */
yangprov_result yangprov_signer_open(const char *key,
                                     const char *secret,
                                     const char *algorithm,
                                     const uint8_t *kid,
                                     size_t kid_length,
                                     yangprov_signer **out);

/**
 * Signs through `sign`, with "ES256", "ES384", "ES512", "EdDSA", "PS256", "PS384" or "PS512".
 *
 * `release` may be NULL. It is called once, when neither this signer nor a plugin needs `context`
 * any more, and not at all if this call fails.
 */
yangprov_result yangprov_signer_from_callback(const char *algorithm,
                                              yangprov_sign_callback sign,
                                              yangprov_release_callback release,
                                              void *context,
                                              const uint8_t *kid,
                                              size_t kid_length,
                                              yangprov_signer **out);

/**
 * Chooses "draft-05", which is the default, "draft-08" or "reference".
 */
yangprov_result yangprov_signer_set_profile(yangprov_signer *signer, const char *profile);

/**
 * Also protects each envelope's header, and the XML prefixes that values use. It is off by default.
 */
yangprov_result yangprov_signer_set_binding(yangprov_signer *signer, bool bind);

/**
 * Reads a .sid file, or each one in a folder, for CBOR.
 */
yangprov_result yangprov_signer_add_sids(yangprov_signer *signer, const char *file);

/**
 * Sets one limit on the documents that it signs: "bytes", "depth", "nodes", "name-bytes",
 * "signatures", "countersignatures" or "passes". A plugin that is made afterwards has it too.
 */
yangprov_result yangprov_signer_set_limit(yangprov_signer *signer, const char *name, size_t value);

/**
 * Signs a document by `method`: "envelope", "leaf", "instance-data" or "annotation".
 *
 * `path` selects the node to sign, such as "/interfaces/interface[name='eth0']", or is NULL for the
 * root. The last two are NULL unless the method is "leaf". Then `leaf` is "module:name", and
 * `leaf_namespace` is that module's in XML, or NULL for a module of the IETF or IANA.
 */
yangprov_result yangprov_signer_sign(const yangprov_signer *signer,
                                     const uint8_t *document,
                                     size_t length,
                                     const char *method,
                                     const char *path,
                                     const char *leaf,
                                     const char *leaf_namespace,
                                     yangprov_buffer **out);

/**
 * The public key in PEM. A signer from a callback has none.
 */
yangprov_result yangprov_signer_public_key(const yangprov_signer *signer, yangprov_buffer **out);

/**
 * Frees a signer.
 */
void yangprov_signer_free(yangprov_signer *signer);

/**
 * Trusts one public key or certificate, in PEM or DER, under whichever kid a document has.
 */
yangprov_result yangprov_verifier_from_key(const uint8_t *key,
                                           size_t length,
                                           yangprov_verifier **out);

/**
 * Trusts the keys in a trust store's file.
 */
yangprov_result yangprov_verifier_from_trust_store(const char *file, yangprov_verifier **out);

/**
 * Accepts only "draft-05", "draft-08" or "reference", instead of all three.
 */
yangprov_result yangprov_verifier_set_profile(yangprov_verifier *verifier, const char *profile);

/**
 * Fails a document whose signature is not bound.
 */
yangprov_result yangprov_verifier_require_binding(yangprov_verifier *verifier, bool required);

/**
 * Reads a .sid file, or each one in a folder, for CBOR.
 */
yangprov_result yangprov_verifier_add_sids(yangprov_verifier *verifier, const char *file);

/**
 * Sets one limit on the documents that it reads. The names are those of yangprov_signer_set_limit.
 */
yangprov_result yangprov_verifier_set_limit(yangprov_verifier *verifier,
                                            const char *name,
                                            size_t value);

/**
 * Returns YANGPROV_RESULT_OK only for a valid document. `report` may be NULL. It is set after that
 * result and after YANGPROV_RESULT_NOT_VALID.
 */
yangprov_result yangprov_verifier_verify(const yangprov_verifier *verifier,
                                         const uint8_t *document,
                                         size_t length,
                                         yangprov_report **report);

/**
 * Frees a verifier.
 */
void yangprov_verifier_free(yangprov_verifier *verifier);

/**
 * "valid", "unsigned", "partial", "unknown-key", "expired-key", "revoked-key" or "failed".
 */
const char *yangprov_report_verdict(const yangprov_report *report);

/**
 * The whole report, for people.
 */
const char *yangprov_report_text(const yangprov_report *report);

/**
 * The whole report as one line of JSON.
 */
const char *yangprov_report_json(const yangprov_report *report);

/**
 * Frees a report.
 */
void yangprov_report_free(yangprov_report *report);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* YANGPROV_H */
