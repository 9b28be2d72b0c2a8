/* This header is C99 or C++, and uses no heap. Link with -lm, and do not compile with -ffast-math.
 *
 *   static emg_state state;
 *   emg_reset(&state);
 *   ...
 *   if (emg_push(&state, sample))       sample is EMG_CHANNELS floats; call this EMG_RATE times a second
 *     act_on(emg_decision(&state));     an index into emg_names, or -1 for no prediction
 *
 * A row is the prediction for one window of the signal. emg_push takes much longer when it computes a row.
 * On an AVR, read the sensors in a timer interrupt, and put the samples in a queue with room for EMG_QUEUE samples.
 * On other boards, read them in the main loop: analogRead in an interrupt crashes an ESP32 or a Nano 33 BLE.
 * The functions that you call are at the end of this file. The others are internal.
 */

#if defined EMG_MODEL && EMG_MODEL != 0xDEF
#error "another model has these names already; export this one with --prefix"
#elif !defined EMG_MODEL
#define EMG_MODEL 0xDEF
