/*
 * When a reply to a fetch names a leader but no topic id, librdkafka 2.16 looks the topic up by a
 * name that is NULL, and crashes. Tansu replies so once the topic is deleted. No setting avoids it.
 *
 * The linker sends librdkafka's own calls through this function. Its callers already handle a
 * topic that is not found. `test_kafka.py` has the test that shows when this file can go.
 */

#include <stddef.h>

void *__real_rd_kafka_metadata_cache_find(void *client, const char *topic, int valid);

void *__wrap_rd_kafka_metadata_cache_find(void *client, const char *topic, int valid)
{
    return topic == NULL ? NULL : __real_rd_kafka_metadata_cache_find(client, topic, valid);
}
